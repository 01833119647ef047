import re
from pathlib import Path

import numpy as np
import pytest
from pyomo.core import Constraint, Var, value

from bidtree.model import build
from bidtree.model.cuts import add_cuts
from bidtree.model.stencil import Stencil
from bidtree.paper.model_size import ModelSize, model_size
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import PLAIN_SEARCH, solve_program
from tests.model.helpers import day, node, optimum, random_day, relaxed_optimum_eur, unit

AVERSE = {"cvar_weight": 0.4, "tail_share": 0.2}


@pytest.mark.parametrize("seed", range(8))
def test_the_stencil_gives_what_pyomo_builds_for_the_whole_tree(seed):
    problem = random_day(seed, **({"risk": AVERSE} if seed % 2 else {}))
    stencil, tree, model = Stencil(problem), lay_out(problem), build.build_model(problem)
    program = stencil.program(tree)

    def member(name, key):
        return model.component(name)[key if key != (None,) else None]

    columns = [member(*label) for label in stencil.shared_labels]
    columns += [member(name, (*key, slot)) for slot in model.slots for name, key in stencil.slot_labels]
    point = np.random.default_rng(seed).uniform(0, 50, len(columns))
    for variable, number in zip(columns, point, strict=True):
        variable.set_value(number, skip_validation=True)
    slots, places, labels = stencil.rows(tree)
    rows = [member(labels[k][0], labels[k][1] + (s,) * (s >= 0)) for s, k in zip(slots.tolist(), places, strict=True)]

    assert len(columns) == len(list(model.component_data_objects(Var)))
    assert len(rows) == len(list(model.component_data_objects(Constraint)))
    assert program.gain @ point == pytest.approx(value(model.objective))
    np.testing.assert_allclose(program.row_upper - program.matrix @ point, [row.uslack() for row in rows], atol=1e-6)
    np.testing.assert_allclose(program.matrix @ point - program.row_lower, [row.lslack() for row in rows], atol=1e-6)
    np.testing.assert_allclose(program.upper, [np.inf if var.ub is None else var.ub for var in columns])
    assert program.integer.tolist() == [variable.is_integer() for variable in columns]


@pytest.mark.parametrize(
    ("factor", "complaint"),
    [
        (lambda m, s: m.asm_cap_mw[0], "another slot"),
        (lambda m, s: m.asm_cap_mw[s] * m.called[s], "multiplies parameters"),
        (lambda m, s: m.pv_mw[s], "linear"),
    ],
)
def test_a_row_that_cannot_be_repeated_is_refused(monkeypatch, factor, complaint):
    def family(day):
        @day.constraint(day.model.slots)
        def odd(s):
            return factor(day.model, s) * day.model.asm_mw[s] <= 1

    monkeypatch.setattr(build, "_FAMILIES", (*build._FAMILIES, family))
    with pytest.raises(ValueError, match=complaint):
        Stencil(day([50] * 4))


@pytest.mark.parametrize("seed", range(12))
def test_the_cuts_remove_no_optimum(monkeypatch, seed):
    problem = random_day(seed, sessions=2, steps=3)
    with_cuts = optimum(problem)[1].expected_profit_eur
    monkeypatch.setattr(build, "_FAMILIES", [family for family in build._FAMILIES if family is not add_cuts])
    plain = solve_program(Stencil(problem).program(lay_out(problem)), Deadline(), gap=1e-9, **PLAIN_SEARCH)
    assert plain.objective == pytest.approx(with_cuts, abs=0.01)


def test_the_relaxation_stays_as_tight_as_it_is():
    units = [unit(name, min_up_h=3, min_down_h=2, startup_limit_mw=40, start_cost_eur=900) for name in "AB"]
    nodes = [node([0] * 2), *(node([cap] * 2, 0, 0.5) for cap in (0, 70))]
    nodes += [node([cap] * 2, parent, 0.5) for parent in (1, 2) for cap in (0, 150)]
    market, plant = {"startup_credit_eur": 3000}, {"reserve_share": 0.1}
    problem = day([30, 45, 50, 35, 55, 45], units, nodes=nodes, market=market, plant=plant)
    assert optimum(problem)[1].expected_profit_eur == pytest.approx(13_700)
    assert relaxed_optimum_eur(problem) <= 13_877


def test_size_counts_a_flag_for_each_unit_and_market():
    size = model_size(day([50] * 4, [unit(), unit("B")]))
    assert size == ModelSize(4 * (2 + 2), 4 * (2 * 4 + 4), size.constraints)
    assert size.constraints == len(
        list(build.build_model(day([50] * 4, [unit(), unit("B")])).component_data_objects(Constraint))
    )


def test_the_model_page_names_every_constraint():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text()
    credit = with_market(day([50] * 4, risk=AVERSE), startup_credit_eur=1.0)
    models = [build.build_model(with_market(credit, credit_rule=rule)) for rule in ("clawback", "literal")]
    names = {row.name for model in models for row in model.component_objects(Constraint)}
    assert names - set(re.findall(r"`(\w+)`", page)) == set()
