import pytest

from bidtree.solve.dp.phases import Clock
from bidtree.solve.dp.states import build_machine, clock_within, state_estimate
from tests.model.helpers import day, unit


def stops(*hours):
    return {"longer_stops": [{"after_h": each, "start_cost_eur": 100 * each} for each in hours]}


def most_states(clock=None, per_hour=1, count=1, **changes):
    units = [unit(name, **{"min_up_h": 4, "min_down_h": 4} | changes) for name in "AB"[:count]]
    problem = day([50] * 24 * per_hour, units, step_h=1 / per_hour)
    return build_machine(problem, clock or Clock()).sizes.max(), problem


def test_a_stop_of_two_days_adds_no_state_for_each_of_its_hours():
    plain, warm, cold = (most_states(**stops(*hours))[0] for hours in ((), (8,), (8, 48)))
    assert (plain, warm) == (8, 12)
    assert cold <= warm + 1


def test_a_ramp_adds_a_state_for_each_step_of_the_way_down_and_few_more():
    limits = {"startup_limit_mw": 40, "shutdown_limit_mw": 40}
    assert most_states(**limits)[0] == 9
    assert most_states(**limits, ramp_up_mw_h=30, ramp_down_mw_h=30)[0] == 11


@pytest.mark.parametrize("lenient", [False, True])
def test_a_clock_of_whole_hours_gives_quarter_hours_about_the_states_of_hours(lenient):
    exact, problem = most_states(per_hour=4, count=2, **stops(8))
    clock = clock_within(problem, 400, Clock(lenient=lenient))
    assert (clock.wait_steps, exact) == (4, 48**2)
    assert most_states(clock, 4, 2, **stops(8))[0] <= exact / 5
    assert exact / 2 <= state_estimate(problem) <= 2 * exact
