from datetime import UTC, date, datetime, timedelta

import pytest

from bidtree.calendar import session_steps, step_starts_utc
from bidtree.deadline import fetch_limit_s, time_limit_s
from bidtree.market import gate_closure_utc
from bidtree.settings import SolverSettings

SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)


@pytest.mark.parametrize(("day", "minutes", "first"), [(SPRING, 60, 3), (AUTUMN, 60, 5), (AUTUMN, 15, 20)])
def test_the_first_session_absorbs_a_clock_change(day, minutes, first):
    sessions = session_steps(day, minutes, (0, 4, 8, 12, 16, 20))
    assert [len(steps) for steps in sessions] == [first] + [240 // minutes] * 5


def test_a_session_that_starts_in_the_changed_hour():
    assert [len(steps) for steps in session_steps(SPRING, 60, (0, 2))] == [2, 21]
    assert [len(steps) for steps in session_steps(AUTUMN, 60, (0, 2))] == [2, 23]


def test_days_and_gates_in_utc():
    starts = step_starts_utc(AUTUMN, 60)
    assert (starts[0], starts[-1]) == (datetime(2025, 10, 25, 22, tzinfo=UTC), datetime(2025, 10, 26, 22, tzinfo=UTC))
    assert gate_closure_utc(AUTUMN) == datetime(2025, 10, 25, 10, tzinfo=UTC)
    assert gate_closure_utc(AUTUMN + timedelta(1)) == datetime(2025, 10, 26, 11, tzinfo=UTC)


@pytest.mark.parametrize(
    ("settings", "minutes_left", "limit_s"),
    [
        ({}, 480, None),
        ({}, 22, 120),  # 12 minutes before the handover, half of them, among three plants
        ({}, 1, 5),
        ({}, -1, None),
        ({"time_limit_s": 300}, 480, 300),
        ({"time_limit_s": 300}, 22, 120),
        ({"time_limit_s": 300}, -1, 300),
        ({"method": "extensive"}, 490, 4800),
    ],
)
def test_the_time_limit_follows_the_time_left(settings, minutes_left, limit_s):
    now = gate_closure_utc(SPRING) - timedelta(minutes=minutes_left)
    assert time_limit_s(SolverSettings(**settings), SPRING, now, plant_count=3) == limit_s


def test_fetching_is_cut_short_near_the_gate():
    gate = gate_closure_utc(SPRING)
    assert [fetch_limit_s(300, SPRING, gate - timedelta(minutes=left)) for left in (480, 10, -1)] == [300, 30, 300]
