"""Settles days in a row, and then the settled days after them that no longer start where the day before ends."""

from datetime import date

from bidtree.backtest.freshness import day_to_settle_next
from bidtree.backtest.settlement import store_settlements
from bidtree.desk.knock_on import update_backtests
from bidtree.errors import BidtreeError, days_before_failure
from bidtree.plant.plant_file import Plant
from bidtree.store.home import Home
from bidtree.util.progress import Progress


def settle_days(home: Home, name: str, days: list[date], warn: Progress, *, follows_on: bool) -> None:
    """With `follows_on`, the later days are settled again too."""
    plant, touched = home.plant(name), list(days)
    try:
        _settle(home, plant, days)
        while follows_on and (later := day_to_settle_next(home.lake, plant, touched[-1])):
            warn(f"{name} {later} now starts from another state or plan, so it is settled again")
            try:
                store_settlements(home.lake, plant, [later])
            except BidtreeError as error:
                warn(f"The settlement of {name} {later} is OUT OF DATE: {error}")
                break
            touched.append(later)
    except BaseException:  # also if the run is stopped
        update_backtests(home, name, touched, warn)
        raise
    update_backtests(home, name, touched, warn, solves_foresight=True)


def _settle(home: Home, plant: Plant, days: list[date]) -> None:
    """The days are stored together at the end, so after a failure those before it are settled by themselves."""
    try:
        store_settlements(home.lake, plant, days)
    except Exception as error:
        if good_days := days_before_failure(error, days):
            _settle(home, plant, good_days)
        raise
