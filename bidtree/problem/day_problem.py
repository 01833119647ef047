"""The day problem: a plant, a market and a scenario tree. docs/files.md describes its file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, model_validator

from bidtree.plant.equipment import Equipment, Store
from bidtree.plant.settings import CreditRule, Risk
from bidtree.plant.unit import Unit
from bidtree.plant.unit_limits import UnitLimits
from bidtree.problem.end_value import EndValue
from bidtree.util.arrays import Bools, Floats, Ints
from bidtree.util.files import read_json, write_json
from bidtree.util.validation import Amount, Number, Record, validated

_PROBABILITY_TOLERANCE = 1e-4


class Held(Record):
    """A position that is held already. Each MWh by which a plan departs from it costs the period's amount."""

    position_mw: tuple[Number, ...]
    change_cost_eur_mwh: tuple[Amount, ...]


class Market(Record):
    fuel_price_eur_mwh: Number = 0.0  # may be left out only for a plant without units
    dam_price_eur_mwh: tuple[Number, ...] = Field(min_length=1)
    min_bid_mw: Amount
    startup_credit_eur: Amount
    credit_rule: CreditRule = "clawback"
    import_fee_eur_mwh: Amount = 0.0
    # The following keys serve a replan from the middle of a day.
    fixed_dam_mw: tuple[Number, ...] | None = None
    held: Held | None = None
    initial_credit_open: StrictBool = False
    initial_sold_asm: StrictBool = False
    # With a penalty, power and heat may be out of balance in either direction, at this cost.
    shortfall_penalty_eur_mwh: Amount | None = None


class PvImbalance(Record):
    """Lets PV's deviation from its schedule be settled as imbalance, at a margin away from the DAM price."""

    schedule_mw: tuple[Amount, ...]
    margin_eur_mwh: Amount
    firm_mw: tuple[Amount, ...] | None = None  # the PV output that an ASM offer may count on


class Node(Record):
    """One ASM session, with one outcome of its calls and PV."""

    parent: StrictInt | None
    probability: Amount  # given the parent
    asm_cap_mw: tuple[Amount, ...] = Field(min_length=1)
    asm_price_eur_mwh: tuple[Number, ...]
    pv_available_mw: tuple[Amount, ...] | None = None


class OrderedStart(NamedTuple):
    step: int  # the unit's first period on
    start_type: int


class Problem(Record):
    format: Literal[1] = 1
    step_h: Annotated[float, Field(strict=True, gt=0, le=1)]
    plant: Equipment
    market: Market
    heat_demand_mw: tuple[Amount, ...] | None = None
    unit_limits: dict[str, UnitLimits] = Field(default_factory=dict)
    pv_imbalance: PvImbalance | None = None
    one_way_stores: StrictBool = Field(default=False, exclude=True)  # has no effect, but saved files hold it
    discharged_mwh: dict[str, Amount] = Field(default_factory=dict)  # by store: what it discharged earlier in the day
    # True within a day. At midnight, any notice for a start is taken to have been given the evening before.
    notice_from_first_period: StrictBool = False
    end_value: EndValue | None = None
    # By unit and period: what an hour on is expected to gain because the unit's bids follow the price.
    curve_value_eur_h: dict[str, tuple[Number, ...]] = Field(default_factory=dict)
    risk: Risk = Risk()
    simulated: StrictBool = False  # some input was simulated, so every result is too
    nodes: tuple[Node, ...] = Field(min_length=1)

    @property
    def step_count(self) -> int:
        return len(self.market.dam_price_eur_mwh)

    @property
    def is_one_path(self) -> bool:
        return len({node.parent for node in self.nodes}) == len(self.nodes)

    @property
    def ramps_can_bind(self) -> bool:
        return any(unit.ramps_can_bind(self.step_h) for unit in self.plant.units)

    @property
    def least_sale_mw(self) -> float:
        """The smallest trade of a plan. Even without a minimum bid, it is large enough to count as a sale."""
        return float(max(self.market.min_bid_mw, 0.002))

    @property
    def limits_cycles(self) -> bool:
        return any(store.max_cycles_per_day is not None for store in self.plant.stores)

    @property
    def has_lp_rules(self) -> bool:
        """Whether a ramp or a limit on cycles can bind. The dynamic programme leaves those to the LP."""
        return self.ramps_can_bind or self.limits_cycles

    def dischargeable_mwh(self, store: Store) -> float:
        """Returns the energy that the store may still discharge today, under its limit on cycles."""
        if store.max_cycles_per_day is None:
            return np.inf
        return max(store.max_cycles_per_day * store.capacity_mwh - self.discharged_mwh.get(store.name, 0.0), 0.0)

    def change_cost_eur(self, step: Ints, position_mw: Floats) -> Floats:
        """Returns what it costs to take these periods from the held position to this one. It is 0 if none is held."""
        if (held := self.market.held) is None:
            return np.zeros(np.shape(position_mw))
        change_mwh = self.step_h * np.abs(position_mw - np.take(held.position_mw, step))
        return np.asarray(np.take(held.change_cost_eur_mwh, step) * change_mwh)

    def pv_imbalance_prices_eur_mwh(self) -> tuple[Floats, Floats]:
        """Returns by period what a PV shortfall costs, which is never below 0, and what a surplus earns."""
        price_eur_mwh = np.array(self.market.dam_price_eur_mwh, float)
        margin_eur_mwh = self.pv_imbalance.margin_eur_mwh if self.pv_imbalance else 0.0
        return price_eur_mwh.clip(0) + margin_eur_mwh, price_eur_mwh - margin_eur_mwh

    def pv_deviation_mw(self, step: Ints | int, available_mw: Floats) -> Floats:
        """Returns by how much PV is below its schedule: negative above it, and 0 if no imbalance is allowed."""
        if self.pv_imbalance is None:
            return np.zeros_like(available_mw)
        return np.asarray(np.array(self.pv_imbalance.schedule_mw)[step] - available_mw)

    def is_forced_off(self, unit: Unit, step: int) -> bool:
        return unit.is_forced_off(self.unit_limits.get(unit.name), step)

    def ordered_start(self, unit: Unit) -> OrderedStart | None:
        """Returns the start that was ordered before the first period, unless a restriction calls it off."""
        if unit.initial.starts_in_h is None or not unit.has_start_sequence:
            return None
        step = round(unit.initial.starts_in_h / self.step_h)
        start_type = int(unit.start_type_after(unit.initial.hours_in_state + step * self.step_h))
        step = min(step, unit.notice_steps(self.step_h) + len(unit.trajectories_mw(self.step_h)[start_type]))
        is_called_off = step >= self.step_count or self.hinders_start(unit)[: step + 1].any()
        return None if is_called_off else OrderedStart(step, start_type)

    def hinders_start(self, unit: Unit) -> Bools:
        """Returns in which periods a restriction keeps this unit, or the one that it waits for, under least load."""
        is_hindered = np.zeros(self.step_count, bool)
        for each in filter(None, (unit, self.plant.leader_of(unit))):
            if limits := self.unit_limits.get(each.name):
                is_hindered |= np.array(limits.max_power_mw) < max(each.min_power_mw, 1e-9)
        return is_hindered

    def power_ceiling_mw(self, step: int) -> float:
        """Returns the most that the units may give together: their available power less the reserve (eq. 4)."""
        if not self.unit_limits:
            return self.plant.power_ceiling_mw
        limit_mw = {name: limits.max_power_mw[step] for name, limits in self.unit_limits.items()}
        sizes = [(u, mw) for u in self.plant.units if (mw := u.available_mw(limit_mw.get(u.name, u.max_power_mw)))]
        # The reserve gives way where it would stop a unit that can run, or ask for more than its ramp from midnight.
        least_mw = max((unit.min_power_mw for unit, _ in sizes), default=0.0)
        ramped_mw = sum(min(mw, unit.ramped_down_mw(self.step_h * (step + 1))) for unit, mw in sizes)
        unreserved_mw = (1 - self.plant.reserve_share) * sum(mw for _, mw in sizes)
        return min(self.plant.power_ceiling_mw, max(unreserved_mw, least_mw, ramped_mw))

    def power_ceilings_mw(self) -> Floats:
        """Returns `power_ceiling_mw` for every period."""
        if not self.unit_limits:
            return np.full(self.step_count, self.plant.power_ceiling_mw)
        return np.array([self.power_ceiling_mw(step) for step in range(self.step_count)])

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        end = self.end_value or EndValue()
        known = {"unit": [unit.name for unit in self.plant.units], "store": [store.name for store in self.plant.stores]}
        for key, names, kind in (
            ("unit_limits", list(self.unit_limits), "unit"),
            ("curve_value_eur_h", list(self.curve_value_eur_h), "unit"),
            ("discharged_mwh", list(self.discharged_mwh), "store"),
            ("end_value.units", list(end.units), "unit"),
            ("end_value.stores", list(end.stores), "store"),
        ):
            if unknown := [name for name in names if name not in known[kind]]:
                raise ValueError(f"{key}.{unknown[0]}: the plant has no such {kind}")
        return self

    @model_validator(mode="after")
    def _market_suits_the_plant(self) -> Self:
        if self.plant.units and "fuel_price_eur_mwh" not in self.market.model_fields_set:
            raise ValueError("market.fuel_price_eur_mwh: is missing")
        if (bought_mw := -min(self.market.fixed_dam_mw or [0.0])) > self.plant.import_limit_mw + 1e-6:
            raise ValueError(f"market.fixed_dam_mw: buys {bought_mw:g} MW, which is above plant.import_limit_mw")
        return self

    @model_validator(mode="after")
    def _series_cover_the_day(self) -> Self:
        series: dict[str, Sequence[float] | None] = {
            "heat_demand_mw": self.heat_demand_mw,
            "market.fixed_dam_mw": self.market.fixed_dam_mw,
            "pv_imbalance.schedule_mw": self.pv_imbalance.schedule_mw if self.pv_imbalance else None,
            "pv_imbalance.firm_mw": self.pv_imbalance.firm_mw if self.pv_imbalance else None,
        }
        series |= {f"market.held.{key}": values for key, values in self.market.held or ()}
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
    """Reads a problem file, which is JSON or JSON in gzip."""
    return validated(Problem, read_json(Path(path)), path)


def save_problem(problem: Problem, path: str | Path) -> None:
    """Writes a problem file. An optional key is left out if it has its default value."""
    content: dict[str, Any] = {"format": 1} | problem.model_dump(mode="json", exclude_defaults=True)
    # The basic keys are always written, so that other programs need not know their defaults.
    content["market"] |= problem.market.model_dump(include={"fuel_price_eur_mwh", "credit_rule"})
    content["plant"] = {"units": [], "stores": []} | content["plant"]
    for written, unit in zip(content["plant"]["units"], problem.plant.units, strict=True):
        written |= unit.model_dump(include={"operating_points", "starts_after"})
        written["initial"] = unit.initial.model_dump(exclude_none=True)
    write_json(Path(path), content)
