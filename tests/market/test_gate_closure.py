from datetime import date, timedelta

import pytest

from bidtree.market.gate_closure import fetch_limit_s, gate_closure_utc, time_limit_s
from bidtree.plant.settings import SolverSettings

SPRING = date(2025, 3, 30)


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
    solver = SolverSettings(**settings)
    assert time_limit_s(solver.method, solver.time_limit_s, SPRING, now, plant_count=3) == limit_s


def test_fetching_is_cut_short_near_the_gate():
    gate = gate_closure_utc(SPRING)
    assert [fetch_limit_s(300, SPRING, gate - timedelta(minutes=left)) for left in (480, 10, -1)] == [300, 30, 300]
