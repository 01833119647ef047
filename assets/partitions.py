"""The partitions of every asset: one for each operating day."""

import warnings
from datetime import date

import dagster as dg

from bidtree.market.calendar import TIMEZONE, days_between

FIRST_DAY = date(2015, 1, 1)
PARTITION_TAG = "dagster/partition"
RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
# A partition exists once its day has ended, so tomorrow's needs two more.
OPERATING_DAYS = dg.DailyPartitionsDefinition(start_date=FIRST_DAY.isoformat(), timezone=TIMEZONE, end_offset=2)
# A run costs seconds to start, and a step holds its worker, so a run has several days but not many.
DAYS_IN_A_RUN = dg.BackfillPolicy.multi_run(10)
warnings.filterwarnings("ignore", message="Parameter `backfill_policy`", category=dg.BetaWarning)
THE_DAY_BEFORE = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)


def days_of_run(run: dg.DagsterRun) -> list[date]:
    """Returns the one day, or the range of days, that a run covers. A sweep of the inbox has none."""
    first, last = (run.tags.get(PARTITION_TAG) or run.tags.get(tag) for tag in RANGE_TAGS)
    return days_between(date.fromisoformat(first), date.fromisoformat(last)) if first and last else []
