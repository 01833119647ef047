"""Updates the results that rest on a day, once it has been planned, replanned or settled again."""

from collections.abc import Sequence
from datetime import date

from bidtree.desk.bid_status import bid_status
from bidtree.errors import BidtreeError
from bidtree.planning.freshness import STATE, next_planned_day, stored_plan_changes
from bidtree.publish.day_outputs import publish_again
from bidtree.publish.stored_backtests import refresh_backtests
from bidtree.store.home import Home
from bidtree.util.progress import Progress


def mark_next_plan(home: Home, name: str, day: date, warn: Progress) -> None:
    """Marks the next stored plan as out of date, if it no longer starts in the state in which this day ends."""
    try:
        later = next_planned_day(home.lake, name, day)
        if later and STATE in stored_plan_changes(home.lake, home.plant(name), later):
            bid_status(home, name, later)  # this stores the caveat
            publish_again(home, name, later)
    except (BidtreeError, OSError) as error:  # this must not cost the day's own bid
        warn(f"{name}: the plan after {day} may be OUT OF DATE, and could not be marked: {error}")


def update_backtests(
    home: Home, name: str, days: Sequence[date], warn: Progress, *, solves_foresight: bool = False
) -> None:
    try:
        refresh_backtests(home, home.plant(name), days, solves_foresight=solves_foresight)
    except (BidtreeError, OSError) as error:  # a page must not cost the day's own bid
        warn(f"{name}: a backtest of these days is OUT OF DATE, and could not be written again: {error}")
