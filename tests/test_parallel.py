from pathlib import Path

import pytest

from bidtree.util.parallel import map_in_workers


def test_results_come_in_order_and_a_failure_in_its_turn():
    results = map_in_workers(int, [*map(str, range(30)), "x", "31"], days=32)
    assert [next(results) for _ in range(30)] == list(range(30))
    with pytest.raises(ValueError, match="'x'"):
        next(results)


def test_workers_stay_a_few_days_ahead_of_their_caller(tmp_path):
    paths = [tmp_path / str(day) for day in range(40)]
    for taken, _ in enumerate(map_in_workers(Path.touch, paths, len(paths)), start=1):
        assert taken <= len(list(tmp_path.iterdir())) <= taken + 8
    assert taken == 40
