"""Units and stores, as both plant files and problem files describe them."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from bidtree.validation import Record

Number = Annotated[float, Field(strict=True)]  # so that `true` and "1,5" are refused; integers pass
Amount = Annotated[float, Field(strict=True, ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Efficiency = Annotated[float, Field(strict=True, gt=0, le=1)]
Name = Annotated[str, Field(min_length=1)]


class OperatingPoint(Record):
    fuel_mw: Amount
    power_mw: Amount
    heat_mw: Amount = 0.0


class UnitState(Record):
    """A unit just before the first step."""

    on: StrictBool
    hours_in_state: Amount
    power_mw: Amount = 0.0

    @model_validator(mode="after")
    def _no_power_when_off(self) -> Self:
        if not self.on and self.power_mw > 0:
            raise ValueError("power_mw must be 0 for a unit that is off")
        return self


class Unit(Record):
    name: Name
    operating_points: tuple[OperatingPoint, ...] = Field(min_length=1)
    ramp_up_mw_h: Amount
    ramp_down_mw_h: Amount
    startup_limit_mw: Amount
    shutdown_limit_mw: Amount
    min_up_h: Amount
    min_down_h: Amount
    start_cost_eur: Amount
    om_cost_eur_mwh: Amount
    starts_after: str | None = None
    initial: UnitState

    @property
    def min_power_mw(self) -> float:
        return min(point.power_mw for point in self.operating_points)

    @property
    def max_power_mw(self) -> float:
        return max(point.power_mw for point in self.operating_points)

    def ramps_can_bind(self, step_h: float) -> bool:
        return min(self.ramp_up_mw_h, self.ramp_down_mw_h) * step_h < self.max_power_mw - self.min_power_mw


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

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key in ("initial_mwh", "final_min_mwh"):
            if getattr(self, key) > self.capacity_mwh:
                raise ValueError(f"{key} is above capacity_mwh ({self.capacity_mwh:g})")
        return self


class Equipment(Record):
    units: tuple[Unit, ...] = ()
    stores: tuple[Store, ...] = ()
    reserve_share: Annotated[float, Field(strict=True, ge=0, lt=1)]
    export_limit_mw: Amount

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

    @property
    def power_ceiling_mw(self) -> float:
        """What the units may give together once the reserve is set aside (eq. 4), with none of them restricted."""
        return (1 - self.reserve_share) * sum(unit.max_power_mw for unit in self.units)
