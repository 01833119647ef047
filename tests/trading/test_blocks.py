"""Block offers: what they cost, when they clear, and that any of them can be delivered with any steps."""

from datetime import date
from itertools import compress, product

import numpy as np
import pytest

from bidtree.market.gates import DAM
from bidtree.market.orders import Outcome, blocks_of, clear, orders_on, total_mw
from bidtree.problem.check import replay
from bidtree.problem.end_value import EndValue
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import safe_path_problem, with_position
from bidtree.solve.methods import best_dispatch_of
from bidtree.trading.decision import decide
from bidtree.trading.situation import Situation
from tests.seeded import on_seeds
from tests.toy import BATTERY, ON, hours, make_plant, make_problem, outlook_of, unit

DAY = date(2025, 5, 10)
ERRORS = np.linspace(-15, 15, 21)


def decided(plant, price, day=DAY, errors=ERRORS, end_value=None, **keys):
    """In each price scenario, the whole day is higher or lower by one of the errors."""
    problem = make_problem(plant, price, day=day, **keys).model_copy(update={"end_value": end_value})
    scenarios = [np.add(problem.market.dam_price_eur_mwh, error) for error in errors]
    outlook = outlook_of(plant, problem, scenarios=scenarios, day=day)
    return decide(outlook.dam_gate, outlook, Situation(problem.plant), for_later_gates=False)


def blocks(decision):
    """(first hour, end, price) of each block."""
    return [(own[0].period, own[-1].period + 1, own[0].price_eur_mwh) for own in blocks_of(decision.orders).values()]


def sold_mw(decision, price):
    return clear(decision.orders, Outcome(np.array(price, float))).power_mw.tolist()


def test_a_start_that_the_forecast_does_not_pay_is_a_block_at_its_cost():
    decision = decided(make_plant(), hours((0, -300), (18, 38), (22, -300)))
    assert blocks(decision) == [(18, 22, 40 + 1000 / 400)]
    assert sold_mw(decision, hours((0, 0), (18, 43.5), (22, 0))) == hours((0, 0), (18, 100), (22, 0))
    assert sold_mw(decision, hours((0, 0), (18, 43.49), (22, 0))) == [0] * 24


def test_a_planned_start_that_can_lose_money_is_a_block_and_one_that_cannot_is_firm():
    marginal, safe = (decided(make_plant(), hours((0, -300), (18, price), (22, -300))) for price in (46, 400))
    assert (blocks(marginal), orders_on(marginal.orders, DAM)) == ([(18, 22, 42.5)], [])
    assert marginal.planned_dam_mw.tolist() == sold_mw(marginal, marginal.problem.market.dam_price_eur_mwh)
    assert total_mw(orders_on(safe.orders, DAM), 24).tolist() == hours((0, 0), (18, 100), (22, 0))


def test_a_bridge_is_priced_with_the_start_that_it_saves():
    decision = decided(make_plant(unit(initial=ON, min_down_h=4)), hours((0, 400), (10, 30), (14, 400)))
    assert blocks(decision) == [(10, 14, 40 - 1000 / 400)]
    assert sold_mw(decision, hours((0, 400), (10, 39), (14, 400))) == [100] * 24


def test_an_extension_to_midnight_is_priced_with_the_end_value():
    end_value = EndValue(units={"U1": {"on_eur": [600]}})
    decision = decided(make_plant(unit(initial=ON, min_up_h=4)), hours((0, 400), (21, 33)), end_value=end_value)
    assert blocks(decision) == [(21, 24, 40 - 600 / 300)]


def test_a_block_is_priced_with_the_calls_and_the_credit_that_it_gives_up():
    plant = make_plant(unit(min_up_h=8), market={"startup_credit_eur": 4000})
    decision = decided(plant, hours((0, -300), (16, 40)), branches=((0.9, 0), (0.1, 100)), errors=4 * ERRORS)
    first, end, price = blocks(decision)[-1]
    without_calls_eur_mwh = 40 + 1000 / 800
    assert (first, end) == (16, 24)
    # One day in ten has a call for the same hours, which pays 60 more for each MWh, and the credit.
    assert price - without_calls_eur_mwh == pytest.approx(0.1 * (60 + 4000 / 800), abs=0.3)


def test_the_firm_period_beside_a_block_keeps_to_the_shutdown_limit_and_the_block_has_the_rest():
    plant = make_plant(unit(initial=ON, shutdown_limit_mw=60, min_up_h=24))
    decision = decided(plant, hours((0, 400), (12, 41)), errors=[-30] * 5 + [30] * 5 + [0] * 10)
    firm_mw, (block,) = total_mw(orders_on(decision.orders, DAM), 24), blocks_of(decision.orders).values()
    assert (firm_mw[block[0].period], block[0].quantity_mw, firm_mw[block[1].period]) == (60, 40, 0)


def test_a_battery_bids_for_no_power_that_only_a_block_would_make():
    plant = make_plant(stores=[BATTERY | {"throughput_cost_eur_mwh": 500}], market={"intraday": True})
    decision = decided(plant, hours((0, 20), (18, 46), (22, 20)))
    assert (18, 22, 42.5) in blocks(decision)
    assert orders_on(decision.orders, DAM, "buy") == []  # it may not import


@pytest.mark.parametrize(
    ("setting", "day", "has_blocks"),
    [("auto", DAY, True), (False, DAY, False), ("auto", date(2024, 12, 31), False), (True, date(2024, 12, 31), True)],
)
def test_blocks_are_offered_from_2025_or_as_the_plant_file_says(setting, day, has_blocks):
    assert bool(blocks(decided(make_plant(market={"blocks": setting}), 39, day=day))) == has_blocks


def test_a_plant_has_at_most_seven_blocks():
    units = [unit(name=name, start_cost_eur=0) for name in "ABC"]
    errors = np.random.default_rng(0).normal(0, 30, (50, 24))
    assert len(blocks(decided(make_plant(*units), 39, errors=errors))) == 7


def random_decision(seed):
    """Two units, in some seeds with heat, a tank, a start order, trajectories, calls and quarter-hours."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    minutes, heats, has_sequences = pick(60, 60, 15), pick(False, True), pick(False, False, True)
    units = []
    for name in "AB":
        corners = [(110, 50, 0), (200, 100, 0), *([(110, 42, 30), (200, 94, 40)] if heats else [])]
        drawn = {key: pick(60, 120, 400) for key in ("ramp_up_mw_h", "ramp_down_mw_h")}
        drawn |= {key: pick(48 if heats else 50, 62, 100) for key in ("startup_limit_mw", "shutdown_limit_mw")}
        drawn |= {key: pick(1, 2, 4) for key in ("min_up_h", "min_down_h")}
        drawn |= {"start_cost_eur": pick(300, 2000), "starts_after": pick(None, "A") if units else None}
        if has_sequences:
            drawn |= {"start_trajectory_mw": [10, 20, 30], "notice_h": pick(0, 1)}
            drawn["longer_stops"] = [{"after_h": 6, "start_cost_eur": 3000, "start_trajectory_mw": [8] * 4 + [30] * 2}]
        if (heats and not units) or pick(False, True):
            drawn["initial"] = {"on": True, "hours_in_state": pick(1, 24), "power_mw": pick(50, 80)}
        points = [dict(zip(("fuel_mw", "power_mw", "heat_mw"), corner, strict=True)) for corner in corners]
        units.append(unit(name=name, operating_points=points, **drawn))
    more = {"heat": {"peak_mw": 40}} if heats else {}
    market = {"step_minutes": minutes, "startup_credit_eur": pick(0, 3000)}
    plant = make_plant(*units, market=market, reserve_share=pick(0, 0.1), export_limit_mw=pick(170, 300), **more)
    count = 24 * 60 // minutes
    price = np.repeat(pick(35, 42, 50) + rng.normal(0, 9, 8), count // 8) + rng.normal(0, 2, count)
    errors = rng.normal(0, 7, (40, 1)) + rng.normal(0, 7, (40, 8)).repeat(count // 8, axis=1)
    heat = np.repeat(rng.uniform(2, 28, 8).round(), count // 8).tolist() if heats else None
    branches = pick(((1.0, 0),), ((0.8, 0), (0.2, 60))) if minutes == 60 else ((1.0, 0),)
    return decided(plant, price.round(2), errors=errors, heat=heat, branches=branches), rng


@on_seeds(0, 120, always=25)
def test_any_blocks_with_any_steps_can_be_delivered(seed):
    decision, rng = random_decision(seed)
    problem, offered = decision.problem, list(blocks_of(decision.orders).values())
    assert sold_mw(decision, problem.market.dam_price_eur_mwh) == pytest.approx(decision.planned_dam_mw, abs=1e-6)
    subsets = list(product((False, True), repeat=len(offered)))
    for at in rng.permutation(len(subsets))[:8]:
        price = rng.choice([-100.0, 40.0, 200.0], problem.step_count)
        position_mw = clear(orders_on(decision.orders, DAM), Outcome(price)).power_mw
        position_mw += total_mw([order for block in compress(offered, subsets[at]) for order in block], len(price))
        fixed = with_position(safe_path_problem(problem, lay_out(problem)), position_mw)
        assert position_mw.max() <= problem.plant.export_limit_mw
        assert replay(fixed, best_dispatch_of(fixed)).faults == []
    yield bool(offered)
