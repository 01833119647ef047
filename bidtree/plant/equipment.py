"""A plant's stores and units together, as both plant files and problem files describe them."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from bidtree.plant.unit import Unit
from bidtree.util.arrays import Floats
from bidtree.util.validation import Amount, Efficiency, Name, Record

Flow = TypeVar("Flow", float, Floats)


class Store(Record):
    name: Name
    carrier: Literal["power", "heat"]
    capacity_mwh: Amount
    charge_mw: Amount
    discharge_mw: Amount
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    self_discharge_per_h: Annotated[float, Field(strict=True, ge=0, lt=1)]
    throughput_cost_eur_mwh: Amount
    initial_mwh: Amount
    final_min_mwh: Amount
    max_cycles_per_day: Amount | None = None  # a cycle discharges capacity_mwh

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key in ("initial_mwh", "final_min_mwh"):
            if getattr(self, key) > self.capacity_mwh:
                raise ValueError(f"{key} is above capacity_mwh ({self.capacity_mwh:g})")
        return self

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def cycle_h(self) -> float:
        """The time that it takes to fill and to empty. A store that cannot be charged only empties."""
        return sum(self.capacity_mwh / rate_mw for rate_mw in (self.charge_mw, self.discharge_mw) if rate_mw)

    def delivered_mw(self, charge_mw: Flow, discharge_mw: Flow) -> Flow:
        """Returns the power that the store gives the plant after losses, which is negative while it charges."""
        return discharge_mw * self.discharge_efficiency - charge_mw / self.charge_efficiency


class Equipment(Record):
    units: tuple[Unit, ...] = ()
    stores: tuple[Store, ...] = ()
    reserve_share: Annotated[float, Field(strict=True, ge=0, lt=1)]
    export_limit_mw: Amount
    import_limit_mw: Amount = 0.0

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        for key, parts in (("units", self.units), ("stores", self.stores)):
            names = [part.name for part in parts]
            for index, name in enumerate(names):
                if name in names[:index]:
                    raise ValueError(f"{key}[{index}].name: {name!r} is used twice")
        for index, unit in enumerate(self.units):
            others = [other.name for other in self.units if other is not unit]
            if unit.starts_after is not None and unit.starts_after not in others:
                raise ValueError(f"units[{index}].starts_after: no other unit is named {unit.starts_after!r}")
        return self

    def leader_of(self, unit: Unit) -> Unit | None:
        """Returns the unit that must be on when this one starts."""
        return next((other for other in self.units if other.name == unit.starts_after), None)

    @property
    def batteries(self) -> list[int]:
        """The indices of the stores that hold power."""
        return [row for row, store in enumerate(self.stores) if store.carrier == "power"]

    @property
    def widest_call_mw(self) -> float:
        """The largest possible call, which turns the largest purchase into the largest sale."""
        return self.export_limit_mw + self.import_limit_mw

    @property
    def runs_at_midnight(self) -> bool:
        return any(unit.initial.on for unit in self.units)

    @property
    def longest_wait_h(self) -> float:
        """The longest minimum up or down time."""
        return max((max(unit.min_up_h, unit.min_down_h) for unit in self.units), default=0.0)

    @property
    def least_load_mw(self) -> float:
        """The least power at which the plant can run a unit."""
        return min((unit.min_power_mw for unit in self.units), default=0.0)

    @property
    def power_ceiling_mw(self) -> float:
        """The units' total power less the reserve (eq. 4), when none of them is restricted."""
        return (1 - self.reserve_share) * sum(unit.max_power_mw for unit in self.units)
