import json
import re

import pytest

from bidtree.errors import InputError
from bidtree.problem.day_problem import load_problem, save_problem
from bidtree.problem.layout import lay_out
from tests.model.helpers import day


def content():
    def node(parent, probability, steps):
        return {
            "parent": parent,
            "probability": probability,
            "asm_cap_mw": [0] * steps,
            "asm_price_eur_mwh": [0] * steps,
        }

    market = {"fuel_price_eur_mwh": 30, "dam_price_eur_mwh": [1, 2, 3], "min_bid_mw": 1, "startup_credit_eur": 0}
    return {
        "format": 1,
        "step_h": 1,
        "plant": {"units": [], "stores": [], "reserve_share": 0, "export_limit_mw": 1},
        "market": {**market, "credit_rule": "clawback"},
        "nodes": [node(None, 0.4, 1), node(None, 0.6, 3), node(0, 0.25, 2), node(0, 0.75, 2)],
    }


def loaded(tmp_path, problem):
    (tmp_path / "day.json").write_text(json.dumps(problem))
    return load_problem(tmp_path / "day.json")


def test_a_plain_file_is_written_back_plain(tmp_path):
    problem = loaded(tmp_path, content())
    save_problem(problem, tmp_path / "again.json")
    save_problem(problem, tmp_path / "again.json.gz")
    assert json.loads((tmp_path / "again.json").read_text()) == content()
    assert load_problem(tmp_path / "again.json.gz") == problem


def test_an_uneven_tree_lies_flat(tmp_path):
    layout = lay_out(loaded(tmp_path, content()))
    assert layout.scenario_slots().tolist() == [[1, 2, 3], [0, 4, 5], [0, 6, 7]]
    assert layout.node_probability[layout.leaves] == pytest.approx([0.6, 0.1, 0.3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.update(format=2), "format"),
        (lambda p: p.update(heat_demand=[1, 1, 1]), "heat_demand: unknown key"),
        (lambda p: p.update(heat_demand_mw=[1]), "heat_demand_mw: has 1 values, but the day has 3 steps"),
        (lambda p: p["nodes"][2].update(parent=3), "nodes[2].parent"),
        (lambda p: p["nodes"][2].update(probability=0.5), "the children of nodes[0] sums to 1.25"),
        (lambda p: p["nodes"][1].update(asm_cap_mw=[0], asm_price_eur_mwh=[0]), "nodes[1]: this leaf ends after 1"),
        (lambda p: p["nodes"][1].update(asm_price_eur_mwh=[0]), "nodes[1].asm_price_eur_mwh"),
        (lambda p: p["market"].update(dam_price_eur_mwh=[1, float("nan"), 3]), "market.dam_price_eur_mwh[1]"),
    ],
)
def test_a_fault_names_the_file_and_the_key(tmp_path, change, message):
    change(problem := content())
    with pytest.raises(InputError, match=f"day.json: .*{re.escape(message)}"):
        loaded(tmp_path, problem)


@pytest.mark.parametrize("damaged", [b"", b"{", b"\x1f\x8b\x08cut", b"\xff\xfe\x00\xd8", b"[]"])
def test_a_damaged_file_is_named(tmp_path, damaged):
    (tmp_path / "day.json").write_bytes(damaged)
    with pytest.raises(InputError, match=r"day\.json"):
        load_problem(tmp_path / "day.json")


def test_a_file_has_no_key_of_a_start_sequence_that_its_units_lack(tmp_path):
    save_problem(day([50]), tmp_path / "day.json")
    (written,) = json.loads((tmp_path / "day.json").read_text())["plant"]["units"]
    assert set(written["initial"]) == {"on", "hours_in_state", "power_mw"}
    assert not {"notice_h", "start_trajectory_mw"} & set(written)
