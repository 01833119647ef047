"""HiGHS in a process of its own."""

import subprocess
import sys

import pytest

from bidtree.errors import SolveError
from bidtree.solve.milp import highs
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model.helpers import day, random_day

_STAND_IN = """\
import os, pickle, sys, time
pickle.load(sys.stdin.buffer)
{}
"""


@pytest.fixture(autouse=True)
def _always_apart(monkeypatch):
    monkeypatch.setattr(highs, "_IN_PROCESS_ENTRIES", 0)


def stand_in(monkeypatch, tmp_path, behaviour):
    (tmp_path / "stand_in.py").write_text(_STAND_IN.format(behaviour))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(highs, "__name__", "stand_in")


def test_a_child_gives_the_same_answer_and_prints_nothing(monkeypatch, capfd):
    apart = solve_milp(random_day(0))
    monkeypatch.undo()
    assert apart.optimal
    assert apart.bound_eur == pytest.approx(solve_milp(random_day(0)).bound_eur, rel=1e-4)
    assert capfd.readouterr() == ("", "")


def test_a_child_that_overruns_is_killed_and_its_news_kept(monkeypatch, tmp_path):
    stand_in(monkeypatch, tmp_path, "os.write(1, pickle.dumps({'bound': 7.0})); time.sleep(3600)")
    outcome = solve_milp(day([60] * 4), 2)
    assert (outcome.dispatch, outcome.bound_eur, outcome.optimal) == (None, 7.0, False)


def test_a_child_that_dies_is_reported(monkeypatch, tmp_path):
    stand_in(monkeypatch, tmp_path, "os._exit(3)")
    with pytest.raises(SolveError, match="code 3"):
        solve_milp(day([60] * 4))


def test_a_script_needs_no_main_guard(tmp_path, pytestconfig):
    script = tmp_path / "script.py"
    script.write_text(
        f"import sys; sys.path.insert(0, {str(pytestconfig.rootpath)!r})\n"
        "from bidtree.solve.milp import highs, whole_tree\n"
        "from tests.model.helpers import day\n"
        "highs._IN_PROCESS_ENTRIES = 0\n"
        "print(round(whole_tree.solve_milp(day([60] * 4)).bound_eur))\n"
    )
    assert subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout == "8000\n"
