import numpy as np
import pytest

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.operation.opening_state import OpeningState, opening_state
from bidtree.operation.state import closing_state
from bidtree.plant.unit import UnitState
from tests.toy import (
    BATTERY,
    DAY,
    NEXT_DAY,
    declare,
    dispatch_of,
    hours,
    inputs,
    make_plant,
    make_problem,
    put_calls,
    replanned,
    restriction,
    store_plan,
    unit,
)

SECOND = ONE_DAY / 86_400
PLANT = make_plant(unit(min_up_h=4), stores=[BATTERY])
RUNNING = {"name": "U1", "is_on": True, "hours_in_state": 7, "power_mw": 60}


def plan_a_late_start(lake, day=DAY, **keys):
    """The unit starts at 22:00 and runs at 90 MW, 10 of them into the battery."""
    problem = make_problem(PLANT, 60, day=day)
    dispatch = dispatch_of(problem, hours((0, 0), (22, 80)), charge_mw=np.array(hours((0, 0), (22, 10))))
    return store_plan(lake, PLANT, problem, dispatch, day=day, **keys)


def test_the_plant_file_serves_when_nothing_else_is_known(lake):
    plan_a_late_start(lake)
    for day in (DAY, DAY + 100 * ONE_DAY):
        assert opening_state(lake, PLANT, day) == OpeningState(PLANT.equipment, "plant_file", guessed=("U1", "battery"))


@pytest.mark.parametrize("gap_days", [1, 7])
def test_after_nights_without_a_plan_the_last_state_is_carried_forward_as_late(lake, gap_days):
    plan_a_late_start(lake)
    state = opening_state(lake, PLANT, NEXT_DAY + gap_days * ONE_DAY)
    assert state.equipment.units[0].initial == UnitState(on=True, hours_in_state=2 + 24 * gap_days, power_mw=90)
    assert (state.source, state.equipment.stores[0].initial_mwh) == ("previous_plan", 20)
    assert "the state as 2023-05-11 began is carried forward" in state.late


def test_a_state_that_is_too_old_gives_way_to_the_plant_file_as_late(lake):
    plan_a_late_start(lake)
    state = opening_state(lake, PLANT, NEXT_DAY + 8 * ONE_DAY)
    assert (state.equipment, state.source) == (PLANT.equipment, "plant_file")
    assert "max_input_age_days" in state.late


def test_only_a_whole_declaration_makes_up_for_a_night_without_a_plan(lake):
    plan_a_late_start(lake)
    day = NEXT_DAY + ONE_DAY
    declare(lake, RUNNING, day=day)
    assert opening_state(lake, PLANT, day).late
    declare(lake, RUNNING, {"name": "battery", "level_mwh": 5}, day=day)
    assert opening_state(lake, PLANT, day).late is None
    carried = opening_state(lake, PLANT, day + ONE_DAY)
    assert (carried.equipment.units[0].initial.hours_in_state, carried.equipment.stores[0].initial_mwh) == (31, 5)
    assert carried.late


def test_a_declaration_counts_only_if_it_was_known_at_gate_closure(lake):
    gate = gate_closure_utc(DAY)
    for known_utc, source, undated in (
        (gate, "declared", False),
        (gate + SECOND, "plant_file", False),
        (None, "declared", True),
    ):
        declare(lake, {**RUNNING, "known_utc": known_utc})
        state = opening_state(lake, PLANT, DAY)
        assert (state.source, state.undated) == (source, undated)


@pytest.mark.parametrize(("trip_h", "is_on"), [(11, False), (13, True)])
def test_a_trip_on_the_day_before_counts_if_it_came_before_gate_closure(lake, trip_h, is_on):
    plan_a_late_start(lake)
    plant = make_plant(unit(min_up_h=4), restrictions=[restriction(trip_h, "trip")])
    initial = opening_state(lake, plant, NEXT_DAY).equipment.units[0].initial
    assert (initial.on, initial.hours_in_state) == (is_on, 2 if is_on else 13)


def test_the_latest_replan_before_gate_closure_gives_the_state(lake):
    """The plan keeps the battery full. Calls in the first two sessions take 10 MWh each."""
    plant = make_plant(stores=[{**BATTERY, "initial_mwh": 40}])
    problem = make_problem(plant, 2.5)
    store_plan(lake, plant, problem, dispatch_of(problem, 0))
    put_calls(lake, hours((0, 10), (1, 0), (8, 10), (9, 0)))
    levels = []
    for session in (1, 2, 3):  # the third starts at 16:00
        replanned(lake, plant, DAY, session)
        levels.append(opening_state(lake, plant, NEXT_DAY).equipment.stores[0].initial_mwh)
    assert levels == pytest.approx([40, 30, 30])
    assert opening_state(lake, plant, NEXT_DAY).note == "as replanned from session 2"
    store_plan(lake, plant, problem, dispatch_of(problem, 0))  # the replans were of another version
    assert opening_state(lake, plant, NEXT_DAY).equipment.stores[0].initial_mwh == 40


def test_minimum_times_and_levels_carry_over(lake):
    plan_a_late_start(lake)
    state = opening_state(lake, PLANT, NEXT_DAY)
    assert (state.source, state.note) == ("previous_plan", None)
    assert state.equipment.units[0].initial == UnitState(on=True, hours_in_state=2, power_mw=90)
    assert state.equipment.stores[0].initial_mwh == 20


def test_the_most_probable_end_is_not_always_that_of_the_most_probable_scenario():
    problem = make_problem(make_plant(market={"session_starts_h": [0]}), 30, [(0.4, 0), (0.25, 60), (0.35, 80)])
    assert [(row["is_on"], row["power_mw"]) for row in closing_state(problem, dispatch_of(problem, 0))] == [(True, 80)]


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
