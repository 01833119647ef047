"""The tags, keys and checks that all of a plant's assets use."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import dagster as dg

from bidtree.store.home import Home

PLANT_TAG = "bidtree/plant"
TASK_TAG = "bidtree/task"  # of a backtest: `plan` or `settle` does that half alone
BACKFILL_TAG = "bidtree/backfill"  # the command that started the run updates the later days and the pages itself

HomeParam = dg.ResourceParam[Home]
if TYPE_CHECKING:
    Result = dg.MaterializeResult[None]
else:
    Result = dg.MaterializeResult  # Dagster refuses the subscript on an asset that has checks


def stage_key(plant: str, stage: str) -> dg.AssetKey:
    return dg.AssetKey([plant, stage])


def shown(days: Sequence[date], details: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Returns a run's metadata. Dagster shows it on each of the run's days, so details are for a run of one day."""
    return {"made with": f"{days[0]} to {days[-1]}"} if days[1:] else details()


def warning_check(name: str, faults: Sequence[str], metadata: Mapping[str, Any] | None = None) -> dg.AssetCheckResult:
    """Returns a check's result that shows red in the UI and lets the run go on."""
    return dg.AssetCheckResult(
        check_name=name,
        passed=not faults,
        severity=dg.AssetCheckSeverity.WARN,
        description="\n".join(faults) or None,
        metadata=metadata,
    )
