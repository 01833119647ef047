"""The checker, on a plan written out by hand and on each way of breaking it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bidtree.problem.check import check_plan, replay
from bidtree.problem.plan import Dispatch, Plan
from tests.model.helpers import day, limits, node, points, running, store, unit

PROFIT_EUR = 60 * 110 + 100 * 20 - 40 * 120 - 120 - 50 - 2 * 5


def problem(first=None, second=None, battery=None, caps=(0, 20, 0, 0), pv=(5, 5, 0, 0), **more):
    units = [unit(**{"om_cost_eur_mwh": 1, "start_cost_eur": 50} | (first or {})), unit("B", **second or {})]
    return day([60] * 4, units, [store(throughput_cost_eur_mwh=2, **battery or {})], [node(caps, pv=pv)], **more)


def dispatch(**changes):
    power, nothing = np.array([[30, 60, 30, 0], [0] * 4], float), np.zeros(4)
    arrays = {
        "dam_mw": [30, 45, 35, 0],
        "asm_mw": [0, 20, 0, 0],
        "pv_mw": [5, 5, 0, 0],
        "on": power > 0,
        "fuel_mw": 2 * power,
        "power_mw": power,
        "heat_mw": 0 * power,
        "charge_mw": [[5, 0, 0, 0]],
        "discharge_mw": [[0, 0, 5, 0]],
        "shortfall_mw": nothing,
        "heat_shortfall_mw": nothing,
    }
    return Dispatch(**{key: np.asarray(values) for key, values in (arrays | changes).items()})


def test_a_valid_plan_is_priced_and_traced():
    result = replay(problem(), dispatch())
    assert result.faults == []
    assert result.expected_profit_eur == pytest.approx(PROFIT_EUR)
    assert result.scenario_profit_eur == pytest.approx([PROFIT_EUR])
    assert result.level_mwh.tolist() == [[5, 5, 0, 0]]
    assert result.hours_in_state.tolist() == [[1, 2, 3, 1], [25, 26, 27, 28]]


def test_without_checks_a_replay_has_the_same_money_and_states():
    stricter = problem(caps=[0, 19, 0, 0])
    checked, unchecked = (vars(replay(stricter, dispatch(), checks=checks)) for checks in (True, False))
    assert (len(checked.pop("faults")), unchecked.pop("faults")) == (1, [])
    np.testing.assert_equal(unchecked, checked)


@pytest.mark.parametrize(
    ("stricter", "fault"),
    [
        ({"caps": [0, 19, 0, 0]}, "period 2: the ASM cap is broken by 1 MW"),
        ({"pv": [5, 4.998, 0, 0]}, "period 2: the available PV is broken by 0.002 MW"),
        ({"plant": {"export_limit_mw": 60}}, "period 2: the export limit is broken by 5 MW"),
        ({"plant": {"reserve_share": 0.75}}, "period 2: the reserve is broken by 10 MW"),
        ({"market": {"min_bid_mw": 25}}, "period 2: the minimum ASM bid"),
        ({"market": {"min_bid_mw": 31}}, "period 1: the minimum DAM bid"),
        ({"market": {"fixed_dam_mw": [30, 45, 35, 1]}}, "period 4: the fixed DAM position"),
        ({"heat_demand_mw": [0, 0, 3, 0]}, "period 3: the heat balance is broken by 3 MW"),
        ({"first": {"operating_points": points((80, 40), (200, 100))}}, "period 1: A's operating map"),
        ({"first": {"operating_points": points((21, 10), (201, 100))}}, "period 1: A's operating map"),
        ({"first": {"ramp_up_mw_h": 29}}, "period 2: A's ramp limit"),
        ({"first": {"ramp_down_mw_h": 29}}, "period 3: A's ramp limit"),
        ({"first": {"startup_limit_mw": 29}}, "period 1: A's start-up limit"),
        ({"first": {"shutdown_limit_mw": 29}}, "period 4: A's shut-down limit"),
        ({"first": {"min_up_h": 3.5}}, "period 4: A's minimum up time is broken by 0.5 h"),
        ({"first": {"min_down_h": 25}}, "period 1: A's minimum down time"),
        ({"first": {"starts_after": "B"}}, "period 1: A's start order"),
        ({"second": {"min_up_h": 2, "initial": running(10, hours=1)}}, "period 1: B's minimum up time"),
        ({"unit_limits": limits([100, 50, 100, 100])}, "period 2: A's power limit"),
        ({"unit_limits": limits([100, 100, 0, 100])}, "period 3: A's outage"),
        ({"unit_limits": limits([100, 100, 100, 0]), "first": {"min_up_h": 4}}, "period 4: A's minimum up time"),
        ({"unit_limits": limits(must_run=[0, 0, 0, 1])}, "period 4: A's must-run period"),
        ({"battery": {"charge_mw": 4}}, "period 1: S's charge limit"),
        ({"battery": {"discharge_mw": 4}}, "period 3: S's discharge limit"),
        ({"battery": {"capacity_mwh": 4}}, "period 1: S's level is broken by 1 MWh"),
        ({"battery": {"self_discharge_per_h": 0.1}}, "period 3: S's level is broken by 0.95 MWh"),
        ({"battery": {"final_min_mwh": 1}}, "period 4: S's final level"),
        ({"battery": {"charge_efficiency": 0.5}}, "period 1: the power balance is broken by 5 MW"),
    ],
)
def test_each_rule_is_enforced(stricter, fault):
    assert any(fault in found for found in replay(problem(**stricter), dispatch()).faults)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"on": np.zeros((2, 4), bool)}, "A's operating map"),
        ({"on": np.full((2, 4), 0.5)}, "neither true nor false"),
        ({"dam_mw": [30, 45, 35, -1]}, "the import limit"),
        ({"dam_mw": [30, 45, 35, -0.5]}, "the minimum DAM bid"),
        ({"dam_mw": [30, 45, 35, 9], "shortfall_mw": [0, 0, 0, 9]}, "the ban on a power shortfall"),
        ({"asm_mw": [0, np.nan, 0, 0]}, "asm_mw holds a value that is not a finite number"),
        ({"dam_mw": [30, 45, 35]}, "dam_mw has the shape (3,)"),
        ({"charge_mw": [5, 0, 0, 0]}, "charge_mw has the shape (4,)"),
    ],
)
def test_a_damaged_dispatch_is_refused(changes, fault):
    faults = check_plan(problem(), Plan(dispatch(**changes), PROFIT_EUR, PROFIT_EUR, "test", "test"))
    assert any(fault in found for found in faults)


@pytest.mark.parametrize(
    "changes",
    [{key: wrong} for key in ("expected_profit_eur", "bound_eur") for wrong in (PROFIT_EUR - 2, np.nan, np.inf)],
)
def test_the_stated_profit_and_bound_are_checked(changes):
    plan = Plan(dispatch(), PROFIT_EUR, PROFIT_EUR, "test", "test")
    assert check_plan(problem(), plan) == []
    assert len(check_plan(problem(), replace(plan, **changes))) == 1


def test_the_checker_loads_nothing_of_the_model():
    listing = "import sys, bidtree.problem.check; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", listing], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in loaded if name.startswith(("bidtree.model", "bidtree.solve", "pyomo"))] == []
