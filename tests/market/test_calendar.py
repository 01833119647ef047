from datetime import UTC, date, datetime, timedelta

import pytest

from bidtree.market.calendar import session_steps, step_starts_utc
from bidtree.market.gate_closure import gate_closure_utc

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
