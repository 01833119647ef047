"""The regressors that follow the calendar: the weekday, Italian holidays and the season."""

from datetime import date, timedelta
from functools import cache

import holidays
import numpy as np

from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.util.arrays import Floats, Ints

WORKING_DAY, SATURDAY, SUNDAY = 0, 5, 6
_MONDAY, _FRIDAY = 0, 4


def day_group(weekday: Ints) -> Ints:
    return np.where(weekday < SATURDAY, WORKING_DAY, weekday)


def calendar_terms(last: date, days: int) -> tuple[Ints, Floats]:
    """Returns the weekday of the days up to `last`, with holidays as Sundays, and their (terms, days)."""
    first = last - timedelta(days=days - 1)
    years = np.hstack([_year_terms(year) for year in range(first.year, last.year + 1)])
    weekday, holiday, shutdown, *others = years[:, first.timetuple().tm_yday - 1 :][:, :days]
    earlier = [np.roll(holiday, 1), np.roll(holiday, 7), np.roll(shutdown, 1)]
    return weekday.astype(np.int64), np.vstack([np.arange(7)[:, None] == weekday, holiday, shutdown, *others, *earlier])


@cache
def _year_terms(year: int) -> Floats:
    feasts, rows = holidays.country_holidays("IT"), []
    for day in days_between(date(year, 1, 1), date(year, 12, 31)):
        weekday, is_feast = day.weekday(), day in feasts
        is_worked = weekday < SATURDAY and not is_feast
        # Factories close in the middle of August and over Christmas.
        is_shutdown = (8, 10) <= (day.month, day.day) <= (8, 20) or not (1, 5) < (day.month, day.day) < (12, 24)
        is_bridge = (weekday == _MONDAY and day + ONE_DAY in feasts) or (weekday == _FRIDAY and day - ONE_DAY in feasts)
        days_off = [is_feast and weekday < SATURDAY, is_shutdown and is_worked, is_bridge and is_worked]
        season = 2 * np.pi * day.timetuple().tm_yday / 365.25
        rows.append([SUNDAY if is_feast else weekday, *days_off, np.sin(season) / 2, np.cos(season) / 2])
    return np.array(rows).T
