"""The day problem: a plant, a market and a scenario tree. docs/files.md describes its file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from bidtree.plant.equipment import Equipment
from bidtree.plant.settings import CreditRule, Risk
from bidtree.plant.unit import Unit, UnitLimits
from bidtree.problem.end_value import EndValue
from bidtree.util.files import read_json, write_json
from bidtree.util.validation import Amount, Number, Record, validated

_PROBABILITY_TOLERANCE = 1e-4


class Market(Record):
    fuel_price_eur_mwh: Number
    dam_price_eur_mwh: tuple[Number, ...] = Field(min_length=1)
    min_bid_mw: Amount
    startup_credit_eur: Amount
    credit_rule: CreditRule = "clawback"
    # The rest serves replanning from the middle of a day.
    fixed_dam_mw: tuple[Amount, ...] | None = None
    initial_credit_open: StrictBool = False
    initial_sold_asm: StrictBool = False
    # When set, the power and heat balances may be missed, either way, at this cost.
    shortfall_penalty_eur_mwh: Amount | None = None


class Node(Record):
    """One ASM session in one state of the world."""

    parent: StrictInt | None
    probability: Amount  # given the parent
    asm_cap_mw: tuple[Amount, ...] = Field(min_length=1)
    asm_price_eur_mwh: tuple[Number, ...]
    pv_available_mw: tuple[Amount, ...] | None = None


class Problem(Record):
    format: Literal[1] = 1
    step_h: Annotated[float, Field(strict=True, gt=0, le=1)]
    plant: Equipment
    market: Market
    heat_demand_mw: tuple[Amount, ...] | None = None
    unit_limits: dict[str, UnitLimits] = Field(default_factory=dict)
    end_value: EndValue | None = None
    # By unit and step: what an hour on is expected to add to the profit at the forecast, as its bids follow the price.
    curve_value_eur_h: dict[str, tuple[Number, ...]] = Field(default_factory=dict)
    risk: Risk = Risk()
    simulated: StrictBool = False  # some input was simulated, so every result is too
    nodes: tuple[Node, ...] = Field(min_length=1)

    @property
    def step_count(self) -> int:
        return len(self.market.dam_price_eur_mwh)

    @property
    def ramps_can_bind(self) -> bool:
        return any(unit.ramps_can_bind(self.step_h) for unit in self.plant.units)

    def is_forced_off(self, unit: Unit, step: int) -> bool:
        return unit.is_forced_off(self.unit_limits.get(unit.name), step)

    def power_ceiling_mw(self, step: int) -> float:
        """What the units may give together once the reserve is set aside from the power that is available (eq. 4)."""
        if not self.unit_limits:
            return self.plant.power_ceiling_mw
        limit_mw = {name: limits.max_power_mw[step] for name, limits in self.unit_limits.items()}
        sizes = [(u, mw) for u in self.plant.units if (mw := u.available_mw(limit_mw.get(u.name, u.max_power_mw)))]
        # The reserve gives way where it would stop a unit that can run, or ask for more than its ramp from midnight.
        least_mw = max((unit.min_power_mw for unit, _ in sizes), default=0.0)
        ramped_mw = sum(min(mw, unit.ramped_down_mw(self.step_h * (step + 1))) for unit, mw in sizes)
        unreserved_mw = (1 - self.plant.reserve_share) * sum(mw for _, mw in sizes)
        return min(self.plant.power_ceiling_mw, max(unreserved_mw, least_mw, ramped_mw))

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        end = self.end_value or EndValue()
        known = {"unit": [unit.name for unit in self.plant.units], "store": [store.name for store in self.plant.stores]}
        for key, names, kind in (
            ("unit_limits", list(self.unit_limits), "unit"),
            ("curve_value_eur_h", list(self.curve_value_eur_h), "unit"),
            ("end_value.units", list(end.units), "unit"),
            ("end_value.stores", list(end.stores), "store"),
        ):
            if unknown := [name for name in names if name not in known[kind]]:
                raise ValueError(f"{key}.{unknown[0]}: the plant has no such {kind}")
        return self

    @model_validator(mode="after")
    def _series_cover_the_day(self) -> Self:
        series: dict[str, Sequence[float] | None] = {
            "heat_demand_mw": self.heat_demand_mw,
            "market.fixed_dam_mw": self.market.fixed_dam_mw,
        }
        series |= {f"curve_value_eur_h.{name}": values for name, values in self.curve_value_eur_h.items()}
        for name, limits in self.unit_limits.items():
            series[f"unit_limits.{name}.max_power_mw"] = limits.max_power_mw
            series[f"unit_limits.{name}.must_run"] = limits.must_run
            series[f"unit_limits.{name}.trips"] = limits.trips
        for key, values in series.items():
            if values is not None and len(values) != self.step_count:
                raise ValueError(f"{key}: has {len(values)} values, but the day has {self.step_count} steps")
        return self

    @model_validator(mode="after")
    def _nodes_form_a_tree(self) -> Self:
        ends: dict[int | None, int] = {None: 0}
        branching: dict[int | None, float] = {}
        for index, node in enumerate(self.nodes):
            if node.parent not in ends:
                raise ValueError(f"nodes[{index}].parent: {node.parent} is not the index of an earlier node")
            for key in ("asm_price_eur_mwh", "pv_available_mw"):
                values = getattr(node, key)
                if values is not None and len(values) != len(node.asm_cap_mw):
                    raise ValueError(f"nodes[{index}].{key}: has {len(values)} values, unlike asm_cap_mw")
            ends[index] = ends[node.parent] + len(node.asm_cap_mw)
            branching[node.parent] = branching.get(node.parent, 0.0) + node.probability
        for at, end in ends.items():
            if at not in branching and end != self.step_count:
                raise ValueError(f"nodes[{at}]: this leaf ends after {end} steps, but the day has {self.step_count}")
        for at, total in branching.items():
            if abs(total - 1) > _PROBABILITY_TOLERANCE:
                whose = "the first session's nodes" if at is None else f"the children of nodes[{at}]"
                raise ValueError(f"nodes: the probability of {whose} sums to {total:.6g}, not 1")
        return self


def load_problem(path: str | Path) -> Problem:
    """Read a problem file: JSON, or JSON in gzip."""
    return validated(Problem, read_json(Path(path)), path)


def save_problem(problem: Problem, path: str | Path) -> None:
    content = problem.model_dump(mode="json")
    # Optional keys are left out unless they are used, so that the plain format stays plain.
    for record, dumped in [(problem, content), (problem.market, content["market"])]:
        for key, field in type(record).model_fields.items():
            if key not in ("format", "credit_rule") and getattr(record, key) == field.get_default(
                call_default_factory=True
            ):
                del dumped[key]
    for node in content["nodes"]:
        if node["pv_available_mw"] is None:
            del node["pv_available_mw"]
    for limits in content.get("unit_limits", {}).values():
        if limits["trips"] is None:
            del limits["trips"]
    write_json(Path(path), content)
