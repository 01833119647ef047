"""The toy unit runs from 50 to 100 MW at 40 EUR/MWh, and costs 1,000 EUR to start."""

import pytest

from bidtree.errors import InfeasibleError
from bidtree.explain import storage
from bidtree.explain.storage import explain_day, explanation
from bidtree.market import calendar
from bidtree.problem.end_value import EndValue
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import solve
from bidtree.store.home import open_home
from tests.seeded import on_seeds
from tests.solve.helpers import random_day
from tests.toy import (
    DAY,
    HEATING,
    ON,
    PV,
    battery_plant,
    hours,
    make_plant,
    make_problem,
    restriction,
    solve_and_store,
    unit,
)


def explained(plant, *args, limit_s=60, **keys):
    problem = make_problem(plant, *args, **keys)
    return explanation(problem, solve(problem).dispatch, DAY, Deadline.after(limit_s)).set_index("alternative")


def test_a_plant_that_stays_off_says_what_running_would_earn_and_the_start_cost():
    rows = explained(make_plant(), hours((0, 30), (18, 43), (20, 30)))
    assert rows["sentence"].to_dict() == {
        "plan": "The plan sells nothing on the DAM. It expects to earn nothing.",
        "run": "Running from 18:00 to 20:00 would sell 200 MWh on the DAM and lose 400 EUR "
        "(600 before starts, which cost 1,000): 400 EUR less than the plan.",
    }


def test_running_through_the_night_is_set_against_stopping():
    rows = explained(make_plant(unit(initial=ON, min_down_h=3)), hours((0, 50), (2, 38), (5, 50)))
    assert rows["lead_eur"].round().to_dict() == {"plan": 0, "off": 20700, "stop": 700}
    assert rows["sentence"]["stop"].startswith("Stopping from 02:00 to 05:00 would earn 20,000 EUR")


def test_stopping_overnight_is_set_against_staying_on():
    rows = explained(make_plant(unit(initial=ON)), hours((0, 50), (2, 20), (5, 50)))
    assert rows["lead_eur"]["stay_on"] == pytest.approx(3 * 50 * 20 - 1000)
    assert rows["sentence"]["stay_on"].startswith("Staying on from 02:00 to 05:00")


def test_a_unit_stops_as_soon_as_its_minimum_time_and_its_ramp_allow():
    slow = unit(initial=ON, ramp_down_mw_h=20, shutdown_limit_mw=50)
    assert explained(make_plant(slow), 50)["dam_mwh"]["off"] == pytest.approx(90 + 70 + 50)
    young = unit(initial={**ON, "hours_in_state": 1}, min_up_h=5)
    assert explained(make_plant(young), 50)["dam_mwh"]["off"] == pytest.approx(400)


def test_power_that_is_held_back_for_calls_has_its_worth():
    rows = explained(make_plant(unit(initial=ON)), 45, ((0.5, 0.0), (0.5, 40.0)))
    # An hour earns 60 x 5 + 0.5 x 40 x 60 with room for calls, and 100 x 5 without.
    assert rows["lead_eur"][["dam_only", "sell_all"]].tolist() == pytest.approx([24 * 1000] * 2)
    assert rows["dam_mwh"][["plan", "sell_all"]].tolist() == pytest.approx([1440, 2400])
    assert rows["sentence"]["dam_only"].endswith(
        "24,000 EUR less than the plan. So waiting for calls is worth 24,000 EUR."
    )


def test_a_loss_that_later_days_make_up_for_is_said_to_be_one():
    problem = make_problem(make_plant(unit(initial=ON)), 39).model_copy(
        update={"end_value": EndValue(running_eur=5000)}
    )
    plan, off = explanation(problem, solve(problem).dispatch, DAY, Deadline.after(60))["sentence"][:2]
    assert plan.endswith("It also counts 5,000 EUR for later days.")
    assert off.endswith("EUR more than the plan, but 3,950 EUR less counting later days.")


def test_what_the_heat_or_a_restriction_forbids_gets_no_figure():
    heated = explained(make_plant(unit(initial=ON, **HEATING), heat={"peak_mw": 30}), 20, heat=10)
    assert heated["sentence"]["off"] == "Stopping for the day: no plan was found that meets the heat demand."
    bound = explained(make_plant(restrictions=[restriction(10, "must_run")]), 20)
    assert bound["lead_eur"].isna().to_dict() == {"plan": False, "off": True}


def test_a_battery_says_what_a_cycle_earns_or_would_lose():
    busy = explained(battery_plant(), hours((0, 10), (2, 50), (22, 90)))
    assert busy["lead_eur"]["idle_battery"] == pytest.approx(40 * 80 - 40 * 3, abs=121)
    assert busy["expected_profit_eur"]["idle_battery"] == pytest.approx(0)
    idle = explained(battery_plant(), hours((0, 50), (3, 49), (4, 50), (20, 51), (21, 50)))
    assert idle["sentence"]["cycle"].startswith("Buying at 03:00 to sell at 20:00, the best spread, would lose")


def test_a_solar_field_is_set_against_leaving_all_to_imbalance():
    field = make_plant(units=[], pv=PV, market={"asm": False})
    rows = explained(field, 50, pv=(10,), schedule_mw=10)
    assert rows["expected_profit_eur"]["plan"] == pytest.approx(24 * 10 * 50)
    assert rows["lead_eur"]["no_sale"] > 0


def test_an_alternative_without_time_says_so():
    assert explained(make_plant(), 50, limit_s=1e-9)["sentence"]["off"] == "Staying off: no plan was found in time."


def test_it_is_stored_once_but_never_at_the_cost_of_a_bid(tmp_path, monkeypatch):
    home = open_home(tmp_path)
    version = solve_and_store(home.lake, make_plant(), 50)
    with monkeypatch.context() as patch:
        patch.setattr(calendar, "now_utc", lambda: calendar.clock_utc(DAY - calendar.ONE_DAY, 11).replace(minute=55))
        assert "the gate is near" in explain_day(home, "toy", DAY)[0]
    with monkeypatch.context() as patch:
        patch.setattr(storage, "explanation", lambda *_: 1 / 0)
        assert "is not explained: ZeroDivisionError" in explain_day(home, "toy", DAY)[0]
    assert explain_day(home, "toy", DAY) == []
    monkeypatch.setattr(storage, "explanation", lambda *_: 1 / 0)
    assert explain_day(home, "toy", DAY) == []
    assert version.table("plan_explanations")["alternative"].tolist() == ["plan", "off", "stop"]


@on_seeds(0, 10, always=3)
def test_no_alternative_beats_the_bound_of_a_random_day(seed):
    try:
        plan = solve(problem := random_day(seed))
    except InfeasibleError:
        yield False
        return
    rows = explanation(problem, plan.dispatch, DAY, Deadline.after(60))
    assert rows["worth_eur"][0] == pytest.approx(plan.worth_eur)
    assert len(rows) > 1
    assert rows["worth_eur"].max() <= plan.worth_bound_eur + 0.5
    yield True
