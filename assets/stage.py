"""The decorator, keys and checks that all of a plant's assets use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import dagster as dg

from assets.partitions import DAYS_IN_A_RUN, OPERATING_DAYS, THE_DAY_BEFORE
from bidtree.store.home import Home

PLANT_TAG = "bidtree/plant"
TASK_TAG = "bidtree/task"  # of a backtest: `plan` or `settle` does that half alone
BACKFILL_TAG = "bidtree/backfill"  # the command that started the run goes on to the later days itself

HomeParam = dg.ResourceParam[Home]
if TYPE_CHECKING:
    Result = dg.MaterializeResult[None]
else:
    Result = dg.MaterializeResult  # Dagster refuses the subscript on an asset that has checks


@dataclass(frozen=True)
class Stage:
    """One asset of each plant. `work` gets the plant's name and the run's days, and gives the name and description."""

    work: Callable[[dg.AssetExecutionContext, Home, str, list[date]], Result]
    after: str | None  # None is the shared ingestion
    checks: Mapping[str, str] | None = None
    follows_the_day_before: bool = False
    review: bool = False

    @property
    def name(self) -> str:
        return self.work.__name__


def stage_key(plant: str, stage: str) -> dg.AssetKey:
    return dg.AssetKey([plant, stage])


def plant_asset(
    plant: str,
    stage: str,
    after: Sequence[dg.AssetKey],
    *,
    follows_the_day_before: bool = False,
    checks: Mapping[str, str] | None = None,
    review: bool = False,
    pool: str | None = None,
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """`review` assets come after the bids, so they stay out of the plant's own group."""
    key = stage_key(plant, stage)
    yesterday = [dg.AssetDep(key, partition_mapping=THE_DAY_BEFORE)] if follows_the_day_before else []
    return dg.asset(
        key=key,
        deps=[*after, *yesterday],
        partitions_def=OPERATING_DAYS,
        backfill_policy=DAYS_IN_A_RUN,
        group_name=f"{plant}_review" if review else plant,
        pool=pool,
        check_specs=[dg.AssetCheckSpec(name, asset=key, description=text) for name, text in (checks or {}).items()],
    )


def shown(days: Sequence[date], details: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Dagster shows a run's metadata on each of its days, so one day's details are for a run of that day alone."""
    return {"made with": f"{days[0]} to {days[-1]}"} if days[1:] else details()


def warning_check(name: str, faults: Sequence[str], metadata: Mapping[str, Any] | None = None) -> dg.AssetCheckResult:
    """A check that shows red in the UI and lets the run go on."""
    return dg.AssetCheckResult(
        check_name=name,
        passed=not faults,
        severity=dg.AssetCheckSeverity.WARN,
        description="\n".join(faults) or None,
        metadata=metadata,
    )
