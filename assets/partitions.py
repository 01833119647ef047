"""The partitions of every asset: one for each operating day."""

from datetime import date

import dagster as dg

from bidtree.market.calendar import TIMEZONE

FIRST_DAY = date(2015, 1, 1)
# A partition exists once its day has ended, so tomorrow's needs two more.
OPERATING_DAYS = dg.DailyPartitionsDefinition(start_date=FIRST_DAY.isoformat(), timezone=TIMEZONE, end_offset=2)
THE_DAY_BEFORE = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)


def operating_day(context: dg.AssetExecutionContext | dg.OpExecutionContext) -> date:
    return date.fromisoformat(context.partition_key)
