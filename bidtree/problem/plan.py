"""A solved day: every decision, the expected profit and its bound. docs/files.md describes its file."""

from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bidtree.errors import InputError
from bidtree.problem.day_problem import Problem
from bidtree.util.arrays import Bools, Floats
from bidtree.util.files import read_json, write_json

TOLERANCE = 1e-3  # MW and MWh by which a plan may miss a rule; a sale counts as one above this
CUT_SHORT = "The solver ran out of time, so a longer time limit may find a better plan."
_UNIT_KEYS = ("on", "fuel_mw", "power_mw", "heat_mw")
_STORE_KEYS = ("charge_mw", "discharge_mw")
_SHORTFALL_KEYS = ("shortfall_mw", "heat_shortfall_mw")


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Every decision. A slot is one step of one node, in the problem's order (see `Layout`)."""

    dam_mw: Floats  # (steps,)
    asm_mw: Floats  # (slots,)
    pv_mw: Floats  # (slots,)
    on: Bools  # (units, slots)
    fuel_mw: Floats  # (units, slots)
    power_mw: Floats  # (units, slots)
    heat_mw: Floats  # (units, slots)
    charge_mw: Floats  # (stores, slots)
    discharge_mw: Floats  # (stores, slots)
    # (slots,): owed less delivered, so a surplus is negative. Zero unless the problem sets a shortfall penalty.
    shortfall_mw: Floats
    heat_shortfall_mw: Floats
    # (slots,): the same for PV's miss, where the problem settles that as imbalance. A surplus is part of `pv_mw`.
    pv_shortfall_mw: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not np.size(self.pv_shortfall_mw):
            object.__setattr__(self, "pv_shortfall_mw", np.zeros(np.shape(self.asm_mw)))


@dataclass(frozen=True, eq=False)
class Plan:
    dispatch: Dispatch
    expected_profit_eur: float  # the day's own money, at the problem's prices
    bound_eur: float  # no plan is worth more than this one by more than bound_eur - expected_profit_eur
    method: str  # what was asked for
    route: str  # what ran
    solve_time_s: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)  # what the method adds to the file; plain JSON
    end_value_eur: float = 0.0
    curve_value_eur: float = 0.0

    @property
    def worth_eur(self) -> float:
        """What a plan maximises, unless it gives weight to risk."""
        return self.expected_profit_eur + self.end_value_eur + self.curve_value_eur

    @property
    def is_cut_short(self) -> bool:
        """Whether a clock stopped the solver, so that more time may give a better plan, and another run another one."""
        return bool(self.details.get("cut_short"))

    def cut_short_if(self, was_stopped: bool) -> "Plan":
        return replace(self, details=self.details | {"cut_short": True}) if was_stopped else self

    @property
    def worth_bound_eur(self) -> float:
        return self.bound_eur + self.end_value_eur + self.curve_value_eur


def _groups(problem: Problem) -> list[tuple[str, list[str], tuple[str, ...]]]:
    return [
        ("units", [unit.name for unit in problem.plant.units], _UNIT_KEYS),
        ("stores", [store.name for store in problem.plant.stores], _STORE_KEYS),
    ]


def save_plan(problem: Problem, plan: Plan, path: str | Path) -> None:
    dispatch, groups = plan.dispatch, _groups(problem)
    node_keys = ("asm_mw", "pv_mw", *(() if problem.market.shortfall_penalty_eur_mwh is None else _SHORTFALL_KEYS))
    node_keys += ("pv_shortfall_mw",) if problem.pv_imbalance else ()
    series = {key: getattr(dispatch, key).tolist() for key in (*node_keys, *_UNIT_KEYS, *_STORE_KEYS)}
    nodes = []
    for first, end in pairwise(accumulate((len(node.asm_cap_mw) for node in problem.nodes), initial=0)):
        node = {key: series[key][first:end] for key in node_keys}
        for group, names, keys in groups:
            node[group] = {name: {key: series[key][row][first:end] for key in keys} for row, name in enumerate(names)}
        nodes.append(node)
    content = {
        "format": 1,
        "expected_profit_eur": plan.expected_profit_eur,
        "end_value_eur": plan.end_value_eur,
        "curve_value_eur": plan.curve_value_eur,
        "bound_eur": plan.bound_eur,
        "method": plan.method,
        "route": plan.route,
        "solve_time_s": plan.solve_time_s,
        "simulated": problem.simulated,
        "details": plan.details,
        "dam_mw": dispatch.dam_mw.tolist(),
        "nodes": nodes,
    }
    write_json(Path(path), content)


def load_plan(problem: Problem, path: str | Path) -> Plan:
    """Read a plan file that was made for this problem."""
    content = read_json(Path(path))
    try:
        if content["format"] != 1:
            raise ValueError(f"format is {content['format']!r}, and this release reads 1")
        return Plan(
            dispatch=_read_dispatch(problem, content),
            expected_profit_eur=float(content["expected_profit_eur"]),
            bound_eur=float(content["bound_eur"]),
            method=content.get("method", "unknown"),
            route=content.get("route", "unknown"),
            solve_time_s=content.get("solve_time_s", 0.0),
            details=content.get("details", {}),
            end_value_eur=float(content.get("end_value_eur", 0.0)),
            curve_value_eur=float(content.get("curve_value_eur", 0.0)),
        )
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: not a plan of this problem: {error}") from None


def _read_dispatch(problem: Problem, content: dict[str, Any]) -> Dispatch:
    nodes, lengths = content["nodes"], [len(node.asm_cap_mw) for node in problem.nodes]

    def joined(key: str, pieces: list[list[float]]) -> Floats:
        if [len(piece) for piece in pieces] != lengths:
            raise ValueError(f"{key} does not have one value for each step of each node")
        return np.concatenate(pieces, dtype=float)

    series: dict[str, Any] = {key: joined(key, [node[key] for node in nodes]) for key in ("asm_mw", "pv_mw")}
    for key in (*_SHORTFALL_KEYS, "pv_shortfall_mw"):
        series[key] = joined(key, [node.get(key, [0.0] * len(node["asm_mw"])) for node in nodes])
    for group, names, keys in _groups(problem):
        for key in keys:
            rows = [joined(key, [node[group][name][key] for node in nodes]) for name in names]
            series[key] = np.array(rows, dtype=bool if key == "on" else float).reshape(len(names), sum(lengths))
    if len(content["dam_mw"]) != problem.step_count:
        raise ValueError(f"dam_mw does not have {problem.step_count} values")
    return Dispatch(dam_mw=np.array(content["dam_mw"], dtype=float), **series)
