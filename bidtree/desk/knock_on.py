"""What a day that was planned, replanned or settled again means for the results that rest on it."""

from collections.abc import Sequence
from datetime import date

from bidtree.desk.standing import standing
from bidtree.errors import BidtreeError
from bidtree.planning.freshness import STATE, next_planned_day, stored_plan_changes
from bidtree.publish.day_outputs import publish_again
from bidtree.publish.stored_backtests import refresh_backtests
from bidtree.store.home import Home
from bidtree.util.progress import Progress


def mark_next_plan(home: Home, name: str, day: date, warn: Progress) -> None:
    """If the next stored day no longer starts where this one ends, its caveats, bid files and report then say so."""
    try:
        later = next_planned_day(home.lake, name, day)
        if later and STATE in stored_plan_changes(home.lake, home.plant(name), later):
            standing(home, name, later)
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
