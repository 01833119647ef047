"""mpi-sppy's progressive hedging on bidtree's Pyomo model, as a yardstick: `python -m benchmarks.hedging`.

Hedging ends with scenarios that nearly agree, which is no plan. So its mean DAM profile is moved to the nearest
deliverable one, and bidtree's own solver plans the whole tree for it. That can only flatter hedging.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpisppy.opt.ph import PH
from mpisppy.scenario_tree import ScenarioNode

from benchmarks.paper_cases import reduced_problem
from bidtree.model.build import build_model
from bidtree.problem.day_problem import Problem, load_problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import save_plan
from bidtree.problem.subproblems import path_problem, with_fixed_dam
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import solve
from bidtree.solve.milp.dam_profiles import nearest_deliverable
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.util.arrays import Floats

# Penalties on disagreement, of the size of the costs at stake: EUR for each MW or MWh squared, and for each unit.
_RHO = {"dam_mw": 0.2, "asm_mw": 0.2, "level_mwh": 0.2, "on": 2_000.0}
_SCENARIO_OPTIONS = {"mip_rel_gap": 5e-3, "time_limit": 5.0}


class _Scenarios:
    """Describes the tree for mpi-sppy: a name for each node, and a model for each leaf that has any probability."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tree = problem, lay_out(problem)
        self.names, born = {-1: "ROOT"}, dict.fromkeys(range(-1, len(problem.nodes)), 0)
        for node, parent in enumerate(self.tree.parent.tolist()):
            if self.tree.node_probability[node] > 0:
                self.names[node] = f"{self.names[parent]}_{born[parent]}"
                born[parent] += 1
        paths = [slots for slots in self.tree.scenario_slots() if self.tree.probability[slots[-1]] > 0]
        paths.sort(key=lambda slots: self.tree.node[slots].tolist())
        self.paths = {f"scenario{number}": slots for number, slots in enumerate(paths)}

    def create(self, name: str) -> Any:
        tree, slots = self.tree, self.paths[name]
        series = (tree.asm_cap_mw, tree.asm_price_eur_mwh, tree.pv_available_mw)
        model = build_model(path_problem(self.problem, *(values[slots] for values in series)))
        model._mpisppy_probability = float(tree.probability[slots[-1]])
        model._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, 0, [model.dam_mw], model)]
        for stage, node in enumerate(np.unique(tree.node[slots])[:-1].tolist(), start=2):
            steps = np.flatnonzero(tree.node[slots] == node).tolist()
            shared = [model.asm_mw[t] for t in steps]
            shared += [model.on[u, t] for u in model.units for t in steps]
            shared += [model.level_mwh[k, t] for k in model.stores for t in steps]
            share, parent = self.problem.nodes[node].probability, self.names[int(tree.parent[node])]
            model._mpisppy_node_list.append(
                ScenarioNode(self.names[node], share, stage, 0, shared, model, parent_name=parent)
            )
        return model


def _rho(model: Any) -> list[tuple[int, float]]:
    shared = model._mpisppy_data.nonant_indices.values()
    return [(id(variable), _RHO[variable.parent_component().local_name]) for variable in shared]


def hedged_dam_mw(problem: Problem, time_limit_s: float) -> tuple[Floats, int]:
    """Returns the scenarios' mean DAM profile once hedging converges or time runs out, and the count of iterations."""
    scenarios = _Scenarios(problem)
    options = {
        "solver_name": "appsi_highs",
        "PHIterLimit": 200,
        "defaultPHrho": 1.0,
        "convthresh": 1e-2,
        "time_limit": time_limit_s,
        "linearize_proximal_terms": True,  # HiGHS has no mixed-integer quadratic solver
        "iter0_solver_options": _SCENARIO_OPTIONS,
        "iterk_solver_options": _SCENARIO_OPTIONS,
        "smoothed": 0,
        **dict.fromkeys(("verbose", "display_timing", "display_progress"), False),
    }
    nodes = list(scenarios.names.values())
    hedging = PH(options, list(scenarios.paths), scenarios.create, all_nodenames=nodes, rho_setter=_rho)
    hedging.ph_main(finalize=False)
    models = hedging.local_scenarios.values()
    profiles = [[variable.value for variable in model.dam_mw.values()] for model in models]
    return np.average(profiles, axis=0, weights=[model._mpisppy_probability for model in models]), hedging._PHIter


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--time-limit", type=float, required=True, help="seconds; the iteration under way is finished")
    parser.add_argument("--scenarios", type=int, required=True, help="hedge over so many representative scenarios")
    arguments = parser.parse_args()
    problem = load_problem(arguments.problem)
    wanted_mw, iterations = hedged_dam_mw(reduced_problem(problem, arguments.scenarios), arguments.time_limit)
    planner = NodePlanner(problem)
    path = nearest_deliverable(planner, wanted_mw, Deadline.after(10))
    if path is None:
        raise SystemExit("no deliverable DAM profile was found near that of hedging")
    plan = solve(with_fixed_dam(problem, path[planner.stencil.shared_columns("dam_mw")].round(6)))
    save_plan(problem, replace(plan, method="hedging", route=f"{iterations} iterations"), arguments.out)


if __name__ == "__main__":
    main()
