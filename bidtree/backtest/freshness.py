"""Tells whether a stored settlement is out of date."""

from datetime import date

from bidtree.errors import DamagedFileError
from bidtree.market.calendar import ONE_DAY
from bidtree.market.gates import AUCTIONS
from bidtree.planning.freshness import DAMAGE, PLAN
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake
from bidtree.store.lineage import Facts, basic_facts, changes, stage_lineage
from bidtree.store.repair import SETTLEMENT_TABLES, damaged_among
from bidtree.store.replans import replans
from bidtree.store.submissions import submissions
from bidtree.store.tables.lineage import CODE
from bidtree.store.versions import plan_followed

EARLIER_SETTLEMENT = "the day before's settlement"


def settlement_facts(lake: Lake, plant: Plant, day: date) -> Facts:
    """Returns what a settlement rests on, other than the input tables."""
    return {
        **basic_facts(plant),
        "the restrictions": plant.restrictions_in_sight(day),
        PLAN: plan_followed(lake, plant.name, day).number,
        "the orders sent": _orders_sent(lake, plant.name, day),
        EARLIER_SETTLEMENT: lake.day_rows("settlement_states", plant.name, day - ONE_DAY),
    }


def _orders_sent(lake: Lake, plant: str, day: date) -> object:
    for_auctions = [replan.folder.name for replan in replans(lake, plant, day) if replan.gate in AUCTIONS]
    return submissions(lake, plant, day), for_auctions


def settlement_changes(lake: Lake, plant: Plant, day: date) -> list[str]:
    """Names what has changed since the day was settled. A day that never was has no changes."""
    if not lake.has_day("settlements", plant.name, day):
        return []
    if damaged_among(lake.day_path(name, plant.name, day) for name in SETTLEMENT_TABLES):
        return [DAMAGE]
    try:
        return changes(lake, stage_lineage(lake, plant.name, day, "settlement"), settlement_facts(lake, plant, day))
    except DamagedFileError:
        return [DAMAGE]


def day_to_settle_next(lake: Lake, plant: Plant, day: date) -> date | None:
    """Returns the next day if it is settled, but from another state or on another plan."""
    changed = settlement_changes(lake, plant, day + ONE_DAY)
    return day + ONE_DAY if {EARLIER_SETTLEMENT, PLAN} & set(changed) and CODE not in changed else None
