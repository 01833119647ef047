"""A time limit that can be split among the stages of a solve."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf  # on the monotonic clock

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def left_s(self) -> float:
        return max(0.0, self.at - time.monotonic())

    @property
    def is_set(self) -> bool:
        return self.at < math.inf

    @property
    def limit_s(self) -> float | None:
        """The time that is left, or None if there is no deadline."""
        return self.left_s if self.is_set else None

    @property
    def passed(self) -> bool:
        return self.left_s == 0

    def share(self, fraction: float, at_most_s: float = math.inf) -> "Deadline":
        """Returns an earlier deadline, after this fraction of the time that is left."""
        return Deadline.after(min(fraction * self.left_s, at_most_s))

    def at_least(self, seconds: float) -> "Deadline":
        """Returns a deadline at least so far ahead, for work without which there would be no plan at all."""
        return Deadline.after(max(self.left_s, seconds))
