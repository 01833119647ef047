"""What the state at the end of the day is worth to the days after it. docs/files.md describes the key."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from bidtree.util.arrays import Floats
from bidtree.util.validation import Amount, Number, Positive, Record

_CONCAVE_EUR_MWH = 1e-6


class Cooling(Record):
    """What the later days lose if the unit ends the day off for at least so many hours."""

    after_h: Positive
    loss_eur: Amount


class UnitEndValue(Record):
    """The value of a unit's state, by the whole hours until it may switch. The last entry holds for longer waits."""

    on_eur: tuple[Number, ...] = Field(default=(0.0,), min_length=1)
    off_eur: tuple[Number, ...] = Field(default=(0.0,), min_length=1)
    may_stop_eur: Amount = 0.0  # added if the unit is on, has no time left to wait and is within its shut-down limit
    cooling: tuple[Cooling, ...] = ()  # only the longest stop that is reached counts

    @model_validator(mode="after")
    def _cooling_rises(self) -> Self:
        if any(b.after_h <= a.after_h or b.loss_eur < a.loss_eur for a, b in pairwise(self.cooling)):
            raise ValueError("cooling: after_h must rise, and loss_eur may not fall")
        return self

    @property
    def cooling_losses_eur(self) -> list[tuple[float, float]]:
        """Pairs of the least hours off and the loss, starting with no hours and no loss."""
        return [(0.0, 0.0), *((each.after_h, each.loss_eur) for each in self.cooling)]

    def waiting_eur(self, on: bool, wait_h: int) -> float:
        values = self.on_eur if on else self.off_eur
        return values[min(wait_h, len(values) - 1)]


class StoreEndValue(Record):
    """The value of a store's level: a concave line through these points, which goes on straight beyond them."""

    level_mwh: tuple[Amount, ...] = Field(min_length=2)
    value_eur: tuple[Number, ...]

    @model_validator(mode="after")
    def _is_concave(self) -> Self:
        if len(self.value_eur) != len(self.level_mwh):
            raise ValueError(f"value_eur has {len(self.value_eur)} values, unlike level_mwh")
        if (np.diff(self.level_mwh) <= 0).any():
            raise ValueError("level_mwh must rise")
        if any(later > earlier + _CONCAVE_EUR_MWH for (_, earlier), (_, later) in pairwise(self.lines)):
            raise ValueError("value_eur: a further MWh may not be worth more than the one before")
        return self

    @property
    def lines(self) -> list[tuple[float, float]]:
        """Each segment's value at a level of 0, and its slope in EUR/MWh. The value is the lowest of these lines."""
        slopes = np.diff(self.value_eur) / np.diff(self.level_mwh)
        return list(zip((self.value_eur[:-1] - slopes * self.level_mwh[:-1]).tolist(), slopes.tolist(), strict=True))

    def slope_eur_mwh(self, level_mwh: float) -> float:
        """Returns what a further MWh is worth at this level."""
        return min(self.lines, key=lambda line: line[0] + line[1] * level_mwh)[1]

    def at(self, level_mwh: Floats) -> Floats:
        """Returns the value at each level, in EUR."""
        return np.asarray(np.min([base + slope * level_mwh for base, slope in self.lines], axis=0))


class EndValue(Record):
    """The sum of a value for each unit and store. One that is not named adds nothing."""

    running_eur: Number = 0.0  # if any unit is on
    units: dict[str, UnitEndValue] = Field(default_factory=dict)
    stores: dict[str, StoreEndValue] = Field(default_factory=dict)

    @property
    def longest_wait_h(self) -> int:
        """The wait beyond which no value changes."""
        return max((max(len(value.on_eur), len(value.off_eur)) - 1 for value in self.units.values()), default=0)
