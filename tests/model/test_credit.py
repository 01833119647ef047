"""The start-up credit of 1,000 EUR. Power costs 40 EUR/MWh and a call pays 100."""

import pytest

from tests.model.helpers import day, node, optimum, running, store, unit


def credits(caps, dam_mw, units=None, stores=(), **market):
    rules = {"startup_credit_eur": 1000, "fixed_dam_mw": dam_mw} | market
    problem = day([60] * 4, units or [unit(start_cost_eur=1, min_down_h=4)], stores, [node(caps)], rules)
    return (optimum(problem)[1].credit_eur / 1000).tolist()


@pytest.mark.parametrize(
    ("caps", "dam_mw", "clawback", "literal"),
    [
        ([0, 50, 50, 0], [0, 0, 0, 0], [0, 1, 0, 0], [0, 1, 0, 0]),
        ([0, 50, 50, 0], [0, 20, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]),  # the start was for the DAM
        ([0, 50, 0, 0], [0, 0, 20, 20], [0, 1, -1, 0], [0, 1, -1, 0]),  # paid back once
        ([0, 50, 0, 0], [20, 20, 20, 0], [0, 0, 0, 0], [0, 0, -1, 0]),  # the literal rule fines what it never paid
    ],
)
def test_the_two_rules(caps, dam_mw, clawback, literal):
    assert credits(caps, dam_mw) == clawback
    assert credits(caps, dam_mw, credit_rule="literal") == literal


def test_a_credit_is_kept_once_every_unit_is_off():
    assert credits([50, 0, 0, 0], [0, 0, 20, 20], [unit()]) == [1, 0, 0, 0]


def test_a_second_unit_earns_nothing():
    assert credits([50, 150, 150, 150], [0] * 4, [unit(min_up_h=4), unit("B", min_up_h=4)]) == [1, 0, 0, 0]


def test_units_that_wait_for_each_other_earn_together():
    pair = [unit(starts_after="B"), unit("B", starts_after="A")]
    assert credits([50, 0, 0, 0], [0] * 4, pair) == [1, 0, 0, 0]


@pytest.mark.parametrize("min_bid_mw", [0, 1])
def test_only_the_literal_rule_pays_for_a_start_without_a_call(min_bid_mw):
    assert sum(credits([0] * 4, [0] * 4, stores=[store()], min_bid_mw=min_bid_mw)) == 0
    assert sum(credits([0] * 4, [0] * 4, stores=[store()], min_bid_mw=min_bid_mw, credit_rule="literal")) == 1


def test_with_no_minimum_bid_a_token_sale_earns_the_credit():
    market = {"startup_credit_eur": 1000, "min_bid_mw": 0}
    dispatch, result = optimum(day([30] * 4, stores=[store()], nodes=[node([50, 0, 0, 0], price=-500)], market=market))
    assert result.credit_eur.tolist() == [1000, 0, 0, 0]
    assert 0 < dispatch.asm_mw[0] < 0.01


def test_the_state_at_midnight_carries_over():
    warm = [unit(initial=running(50))]
    assert credits([0] * 4, [20] * 4, warm, initial_credit_open=True) == [-1, 0, 0, 0]
    assert credits([0] * 4, [20] * 4, initial_credit_open=True) == [0, 0, 0, 0]  # every unit was off already
    assert credits([0] * 4, [20] * 4, warm, initial_sold_asm=True, credit_rule="literal") == [-1, 0, 0, 0]
