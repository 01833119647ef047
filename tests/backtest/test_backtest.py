import numpy as np
import pytest

from bidtree.backtest.settlement import store_settlements
from bidtree.backtest.totals import backtest_rows, paired_interval_eur, store_backtest
from bidtree.market.calendar import ONE_DAY
from bidtree.solve.methods import solve
from tests.toy import (
    DAY,
    NEXT_DAY,
    ON,
    hours,
    make_plant,
    make_problem,
    outlook_of,
    put_calls,
    put_prices,
    replanned,
    restriction,
    store_plan,
    unit,
)

CHEAP_NIGHTS = hours((0, 60), (20, 30))
SLOW = unit(initial=ON, start_cost_eur=9000)
LONG_RUN = unit(min_up_h=12)  # a start at 16:00 binds it until 04:00
RARE_CALL = [(0.9, 0), (0.1, 100)]


def plan(lake, plant, price, later, day=DAY, branches=((1.0, 0.0),)):
    problem = make_problem(plant, price, branches, day=day)
    outlook = outlook_of(plant, problem, later, day=day)
    problem = outlook.valued().problem
    return store_plan(lake, plant, problem, solve(problem).dispatch, day=day, outlook=outlook)


def test_looking_ahead_earns_the_foresight_of_the_period_where_single_days_pay_for_a_start(lake):
    plant = make_plant(SLOW)
    for day, later in ((DAY, [CHEAP_NIGHTS]), (NEXT_DAY, [0])):
        plan(lake, plant, CHEAP_NIGHTS, later, day)
        put_prices(lake, CHEAP_NIGHTS, day=day)
        put_calls(lake, 0, day=day)
    store_settlements(lake, plant, [DAY, NEXT_DAY])
    for last in (NEXT_DAY, DAY, NEXT_DAY):
        store_backtest(lake, plant, DAY, last)
    totals, earned_eur = backtest_rows(lake, "toy", DAY, NEXT_DAY).set_index("policy"), 40 * 100 * 20
    ahead, single = ["plan", "dam_only", "mean_value", "period_foresight"], ["single_day", "perfect_foresight"]
    assert totals.loc[ahead, "profit_eur"].tolist() == pytest.approx([earned_eur - 4 * 500] * 4)
    assert totals.loc[single, "lead_eur"].tolist() == pytest.approx([9000 - 4 * 500] * 2)
    assert totals.loc["plan", "foresight_share"] == pytest.approx(1)
    assert totals["lead_low_eur"].isna().all()
    assert len(backtest_rows(lake, "toy", DAY, DAY)) == len(totals) == 7


def test_the_curve_follows_a_price_that_the_forecast_missed(lake):
    plant = make_plant(SLOW)
    plan(lake, plant, 39, [90])
    put_prices(lake, hours((0, 39), (10, 70), (12, 39)))
    frames = replanned(lake, plant, DAY, 1)
    assert frames["replan_offers"]["dam_mw"].tolist() == hours((0, 50), (10, 100), (12, 50))
    assert frames["replan_dispatch"].query("not called")["power_mw"].tolist() == hours((0, 50), (10, 100), (12, 50))


@pytest.mark.parametrize(("known_h", "last_offer_mw"), [(None, 100), (10, 0), (23, 100)])
def test_each_session_sees_the_next_days_outage_once_it_is_known(lake, known_h, last_offer_mw):
    plan(lake, make_plant(LONG_RUN), 0, [50], branches=RARE_CALL)
    put_prices(lake, 0)
    put_calls(lake, 0)
    outage = restriction(1, day=NEXT_DAY, known_from=f"{DAY}T{known_h or 0:02}:00")
    store_settlements(lake, make_plant(LONG_RUN, restrictions=[outage] if known_h else []), [DAY])
    periods = lake.read_day("settlement_periods", "toy", DAY).query("policy == 'plan'")
    assert periods["offer_mw"].iloc[-1] == pytest.approx(last_offer_mw)


def test_a_replan_sees_the_next_days_outage(lake):
    plan(lake, make_plant(LONG_RUN), 0, [50], branches=RARE_CALL)
    put_calls(lake, 0)
    plants = [make_plant(LONG_RUN, restrictions=own) for own in ([], [restriction(1, day=NEXT_DAY)])]
    assert [replanned(lake, plant, DAY, 3)["replan_offers"]["quantity_mw"].max() for plant in plants] == [100, 0]


def test_a_plan_does_not_see_an_outage_that_became_known_after_gate_closure():
    outages = [restriction(1, day=NEXT_DAY, known_from=f"{DAY - ONE_DAY}T{hour}:00") for hour in (11, 13)]
    problem = make_problem(make_plant(SLOW), 30)
    early, late = (
        outlook_of(make_plant(SLOW, restrictions=[each]), problem, [90]).valued().problem for each in outages
    )
    assert late.end_value.units["U1"].on_eur[0] == 9000 > early.end_value.units["U1"].on_eur[0]


def test_the_interval_covers_the_true_sum_of_days_that_depend_on_each_other():
    random, covered = np.random.default_rng(0), []
    for _ in range(200):
        days = 10 + np.convolve(random.normal(0, 30, 367), np.ones(3), "valid")
        low, high = paired_interval_eur(days)
        covered.append(low < 3650 < high)
    assert 0.88 < np.mean(covered) < 0.98
