import numpy as np
import pytest

from bidtree.calendar import ONE_DAY
from bidtree.equipment import UnitState
from bidtree.errors import InputError
from bidtree.settle.state import closing_state, opening_state
from tests.settle.helpers import (
    BATTERY,
    DAY,
    NEXT_DAY,
    declare,
    dispatch_of,
    hours,
    inputs,
    make_plant,
    make_problem,
    store_plan,
    unit,
)

PLANT = make_plant(unit(min_up_h=4), stores=[BATTERY])
RUNNING = {"name": "U1", "is_on": True, "hours_in_state": 7, "power_mw": 60}


def plan_a_late_start(lake, day=DAY, **keys):
    """The unit starts at 22:00 and runs at 90 MW, 10 of them into the battery."""
    problem = make_problem(PLANT, 60, day=day)
    dispatch = dispatch_of(problem, hours((0, 0), (22, 80)), charge_mw=np.array(hours((0, 0), (22, 10))))
    return store_plan(lake, PLANT, problem, dispatch, day=day, **keys)


def test_the_plant_file_serves_when_the_day_before_has_no_plan(lake):
    plan_a_late_start(lake)
    state = opening_state(lake, PLANT, NEXT_DAY + ONE_DAY)
    assert (state.equipment, state.source, state.note) == (PLANT.equipment, "plant_file", None)


def test_minimum_times_and_levels_carry_over(lake):
    plan_a_late_start(lake)
    state = opening_state(lake, PLANT, NEXT_DAY)
    assert (state.source, state.note) == ("previous_plan", None)
    assert state.equipment.units[0].initial == UnitState(on=True, hours_in_state=2, power_mw=90)
    assert state.equipment.stores[0].initial_mwh == 20


def test_the_most_probable_end_is_not_always_that_of_the_most_probable_scenario():
    problem = make_problem(make_plant(market={"session_starts_h": [0]}), 30, [(0.4, 0), (0.25, 60), (0.35, 80)])
    assert closing_state(problem, dispatch_of(problem, 0)).loc[0, ["is_on", "power_mw"]].tolist() == [True, 80]


def test_a_simulated_plan_labels_the_next_day_but_not_the_one_after(lake):
    plan_a_late_start(lake, day_inputs=inputs(simulated=True))
    source = opening_state(lake, PLANT, NEXT_DAY).source
    assert source == "simulated_plan"
    assert plan_a_late_start(lake, NEXT_DAY, source=source).summary()["simulated_inputs"]
    assert opening_state(lake, PLANT, NEXT_DAY + ONE_DAY).source == "previous_plan"


def test_a_changed_plant_file_is_fitted_openly(lake):
    plan_a_late_start(lake)
    changed = make_plant(unit(), unit(name="U2"), stores=[{**BATTERY, "capacity_mwh": 15}])
    state = opening_state(lake, changed, NEXT_DAY)
    assert [part.initial.on for part in state.equipment.units] == [True, False]
    assert state.equipment.stores[0].initial_mwh == 15
    assert "U2: new since the day before" in state.note
    assert "battery: level_mwh 20 no longer fits" in state.note


def test_a_unit_is_taken_to_be_ready_for_an_early_outage(lake):
    plan_a_late_start(lake)
    outage = {"unit": "U1", "kind": "outage", "start": "2023-05-11T01:00", "end": "2023-05-12T00:00"}
    plant = make_plant(unit(min_up_h=4, shutdown_limit_mw=50, ramp_down_mw_h=25), restrictions=[outage])
    state = opening_state(lake, plant, NEXT_DAY)
    assert state.equipment.units[0].initial == UnitState(on=True, hours_in_state=3, power_mw=75)
    assert "to meet the day's restrictions" in state.note


def test_a_declaration_wins_and_what_it_leaves_out_comes_from_the_plan(lake):
    plan_a_late_start(lake)
    declare(lake, {**RUNNING, "name": "u1"}, day=NEXT_DAY)
    state = opening_state(lake, PLANT, NEXT_DAY)
    assert (state.source, state.note) == ("declared", "battery: not declared, so taken from the previous plan")
    assert state.equipment.units[0].initial == UnitState(on=True, hours_in_state=7, power_mw=60)
    assert state.equipment.stores[0].initial_mwh == 20


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([{**RUNNING, "name": "U9"}], "the plant has only U1, battery"),
        ([{**RUNNING, "power_mw": 120}], "power_mw is 120, outside 50 to 100"),
        ([{**RUNNING, "power_mw": None}], "needs power_mw"),
        ([{**RUNNING, "hours_in_state": None}], "needs is_on and hours_in_state"),
        ([{**RUNNING, "hours_in_state": -1}], "is negative"),
        ([{**RUNNING, "is_on": False}], "is off, but has power_mw 60"),
        ([RUNNING, RUNNING], "is declared twice"),
        ([{"name": "battery", "level_mwh": 41}], "level_mwh is 41, outside 0 to 40"),
    ],
)
def test_a_wrong_declaration_names_its_file_and_cause(lake, rows, cause):
    declare(lake, *rows)
    with pytest.raises(InputError, match=rf"own\.csv: state of .* on 2023-05-10: .*{cause}"):
        opening_state(lake, PLANT, DAY)
