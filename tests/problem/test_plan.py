import json

import numpy as np
import pytest

from bidtree.api import InputError, load_plan, save_plan, solve
from tests.model.helpers import day, node, store

FORK = [node([0]), node([0], 0, 0.6), node([40], 0, 0.4)]
PROBLEM = day(
    [30, 70], stores=[store()], nodes=FORK, market={"fixed_dam_mw": [0, 50], "shortfall_penalty_eur_mwh": 900}
)


def saved(tmp_path, change):
    plan, path = solve(PROBLEM), tmp_path / "plan.json"
    save_plan(PROBLEM, plan, path)
    change(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))
    return plan, path


def test_a_plan_comes_back_whole_and_another_programs_keys_are_ignored(tmp_path):
    plan, path = saved(tmp_path, lambda plan: (plan.update(author="me"), plan["nodes"][0].update(note=1)))
    loaded = load_plan(PROBLEM, path)
    assert vars(loaded) | {"dispatch": None} == vars(plan) | {"dispatch": None}
    np.testing.assert_equal(vars(loaded.dispatch), vars(plan.dispatch))
    assert loaded.dispatch.on.dtype == bool


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan.update(format=2), "format"),
        (lambda plan: plan.pop("bound_eur"), "bound_eur: is missing"),
        (lambda plan: plan["dam_mw"].pop(), "not a plan of this problem: it must have 2 values in dam_mw"),
        (lambda plan: plan["nodes"].pop(), "and 3 nodes"),
        (lambda plan: plan["nodes"][1]["asm_mw"].append(0), "asm_mw does not have one value for each step"),
        (lambda plan: plan["nodes"][1]["stores"].clear(), "'S' is missing from a node's stores"),
        (lambda plan: plan["nodes"][1]["units"]["A"].update(on=[0.5]), r"nodes\[1\].units.A.on\[0\]"),
    ],
)
def test_a_fault_names_the_file_and_the_key(tmp_path, change, message):
    with pytest.raises(InputError, match=f"plan.json: .*{message}"):
        load_plan(PROBLEM, saved(tmp_path, change)[1])
