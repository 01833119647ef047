"""Counts the calls that all the processes of a home make to a service. A share of each quota is kept for the night."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from bidtree.util.files import read_notes, write_json


@dataclass(frozen=True)
class Quota:
    calls: int
    seconds: float
    reserved: int = 0  # only an urgent call may use the last of them


@dataclass(frozen=True)
class CallBudget:
    path: Path  # the times of recent calls
    lock: FileLock
    quotas: Sequence[Quota]
    now_s: Callable[[], float]

    def book(self, is_urgent: bool) -> tuple[float, float]:
        """Returns the time now, and how long a call must wait. A call that need not wait is counted from now."""
        with self.lock:
            now_s = self.now_s()
            calls_s = self._recent(now_s)
            free_s = now_s
            for quota in self.quotas:
                if len(calls_s) >= (allowed := quota.calls - (0 if is_urgent else quota.reserved)):
                    free_s = max(free_s, calls_s[-allowed] + quota.seconds)
            write_json(self.path, calls_s if free_s > now_s else [*calls_s, now_s])
        return now_s, free_s - now_s

    def finish(self, booked_s: float) -> None:
        """Counts a call from its end instead, since the service may have counted it at any moment until then."""
        with self.lock:
            now_s = self.now_s()
            calls_s = self._recent(now_s)
            if booked_s in calls_s:
                calls_s.remove(booked_s)
            write_json(self.path, [*calls_s, now_s])

    def _recent(self, now_s: float) -> list[float]:
        found = read_notes(self.path, list)
        oldest_s = now_s - max(quota.seconds for quota in self.quotas)
        return sorted(min(time_s, now_s) for time_s in found if time_s > oldest_s)  # the clock may have been set back
