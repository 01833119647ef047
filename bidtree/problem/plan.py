"""A solved day: every decision, the expected profit and its bound. docs/files.md describes its file."""

from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from bidtree.errors import InputError
from bidtree.problem.day_problem import Problem
from bidtree.util.arrays import Bools, Floats
from bidtree.util.files import read_json, write_json
from bidtree.util.validation import Record, validated

TOLERANCE = 1e-3  # MW or MWh by which a plan may break a rule. A smaller sale does not count as one
CUT_SHORT = "The solver ran out of time, so a longer time limit may find a better plan."


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Every decision of a plan. A slot is one period of one node, in the problem's order (see `Layout`)."""

    dam_mw: Floats  # (periods,)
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
    # (slots,): the same for PV, if the problem settles its imbalance. A surplus is part of `pv_mw`.
    pv_shortfall_mw: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not np.size(self.pv_shortfall_mw):
            object.__setattr__(self, "pv_shortfall_mw", np.zeros(np.shape(self.asm_mw)))


@dataclass(frozen=True, eq=False)
class Plan:
    dispatch: Dispatch
    expected_profit_eur: float  # the day's own money, at the problem's prices
    bound_eur: float  # no plan is worth more than this one by more than bound_eur - expected_profit_eur
    method: str  # the method that was asked for
    route: str  # the route that found the plan
    solve_time_s: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)  # what the method adds to the file; plain JSON
    end_value_eur: float = 0.0
    curve_value_eur: float = 0.0

    @property
    def worth_eur(self) -> float:
        """The expected profit with the end and curve values. A plan maximises this, unless it gives weight to risk."""
        return self.expected_profit_eur + self.end_value_eur + self.curve_value_eur

    @property
    def is_cut_short(self) -> bool:
        """Whether a time limit stopped the solver. More time may give a better plan, and a rerun another one."""
        return bool(self.details.get("cut_short"))

    def cut_short_if(self, was_stopped: bool) -> "Plan":
        return replace(self, details=self.details | {"cut_short": True}) if was_stopped else self

    @property
    def worth_bound_eur(self) -> float:
        return self.bound_eur + self.end_value_eur + self.curve_value_eur


class _UnitSeries(Record, extra="ignore"):
    on: list[bool]
    fuel_mw: list[float]
    power_mw: list[float]
    heat_mw: list[float]


class _StoreSeries(Record, extra="ignore"):
    charge_mw: list[float]
    discharge_mw: list[float]


class _NodeSeries(Record, extra="ignore"):
    asm_mw: list[float]
    pv_mw: list[float]
    shortfall_mw: list[float] | None = None
    heat_shortfall_mw: list[float] | None = None
    pv_shortfall_mw: list[float] | None = None
    units: dict[str, _UnitSeries] = Field(default_factory=dict)
    stores: dict[str, _StoreSeries] = Field(default_factory=dict)


class _PlanFile(Record, extra="ignore"):
    """The content of a plan file. Other programs may write such files, and may add keys of their own."""

    format: Literal[1]
    expected_profit_eur: float
    end_value_eur: float = 0.0
    curve_value_eur: float = 0.0
    bound_eur: float
    method: str = "unknown"
    route: str = "unknown"
    solve_time_s: float = 0.0
    details: dict[str, Any] = Field(default_factory=dict)
    dam_mw: list[float]
    nodes: list[_NodeSeries]


_SUMMARY_KEYS = [key for key in _PlanFile.model_fields if key not in ("format", "dam_mw", "nodes")]
_EQUIPMENT_KEYS = {"units": list(_UnitSeries.model_fields), "stores": list(_StoreSeries.model_fields)}


def save_plan(problem: Problem, plan: Plan, path: str | Path) -> None:
    """Writes a plan file. It holds shortfalls only if the problem allows them."""
    node_keys = ["asm_mw", "pv_mw"]
    if problem.market.shortfall_penalty_eur_mwh is not None:
        node_keys += ["shortfall_mw", "heat_shortfall_mw"]
    if problem.pv_imbalance:
        node_keys.append("pv_shortfall_mw")
    series, nodes = {key: values.tolist() for key, values in vars(plan.dispatch).items()}, []
    for first, end in pairwise(accumulate((len(node.asm_cap_mw) for node in problem.nodes), initial=0)):
        node = {key: series[key][first:end] for key in node_keys}
        for kind, keys in _EQUIPMENT_KEYS.items():
            parts = enumerate(getattr(problem.plant, kind))
            node[kind] = {part.name: {key: series[key][row][first:end] for key in keys} for row, part in parts}
        nodes.append(node)
    summary = {"format": 1, "simulated": problem.simulated} | {key: getattr(plan, key) for key in _SUMMARY_KEYS}
    write_json(Path(path), summary | {"dam_mw": series["dam_mw"], "nodes": nodes})


def load_plan(problem: Problem, path: str | Path) -> Plan:
    """Reads a plan file that was made for this problem."""
    content = validated(_PlanFile, read_json(Path(path)), path)
    nodes, lengths = content.nodes, [len(node.asm_cap_mw) for node in problem.nodes]
    mismatch = f"{path}: not a plan of this problem"

    def joined(key: str, records: list[Record]) -> Floats:
        listed = zip((getattr(record, key) for record in records), lengths, strict=True)
        pieces = [[0.0] * length if piece is None else piece for piece, length in listed]
        if list(map(len, pieces)) != lengths:
            raise InputError(f"{mismatch}: {key} does not have one value for each step of each node")
        return np.concatenate(pieces, dtype=float)

    if len(content.dam_mw) != problem.step_count or len(nodes) != len(lengths):
        raise InputError(f"{mismatch}: it must have {problem.step_count} values in dam_mw, and {len(lengths)} nodes")
    series: dict[str, Any] = {key: joined(key, [*nodes]) for key in _NodeSeries.model_fields if key.endswith("_mw")}
    for kind, keys in _EQUIPMENT_KEYS.items():
        try:
            parts = [[getattr(node, kind)[part.name] for node in nodes] for part in getattr(problem.plant, kind)]
        except KeyError as name:
            raise InputError(f"{mismatch}: {name} is missing from a node's {kind}") from None
        series |= {key: np.reshape([joined(key, part) for part in parts], (-1, sum(lengths))) for key in keys}
    dispatch = Dispatch(dam_mw=np.array(content.dam_mw), **series | {"on": series["on"] > 0})
    return Plan(dispatch, **{key: getattr(content, key) for key in _SUMMARY_KEYS})
