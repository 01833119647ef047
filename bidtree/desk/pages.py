"""Writes the front page, `reports/index.html`, and each plant's calendar of all its days."""

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bidtree.desk.calendars import all_months, recent_weeks
from bidtree.desk.history import histories
from bidtree.desk.input_ages import input_ages
from bidtree.desk.rows import rows_of
from bidtree.desk.standing import WORDS, standings
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import PLANT_NAME
from bidtree.publish.links import report_days
from bidtree.publish.page import write_page
from bidtree.store.home import Home, fault_text
from bidtree.util.files import printable
from bidtree.util.progress import Progress


def front_page_path(home: Home) -> Path:
    return home.reports / "index.html"


def refresh_pages(home: Home, names: Iterable[str], warn: Progress) -> None:
    """The front page and these plants' pages. Never raises, since a page must not cost a bid."""
    if not home.lake.is_writable:
        return
    for write in (*(partial(write_plant_page, home, name) for name in names), partial(write_front_page, home)):
        try:
            write()
        except Exception as error:
            warn(f"The front page or a plant's calendar is OUT OF DATE, and could not be written: {fault_text(error)}")


def write_front_page(home: Home) -> None:
    # The lock, or a slower process could write an older state last. The thread, since DuckDB works beside Python.
    with home.lake.lock("front-page"), ThreadPoolExecutor(1) as beside:
        now = calendar.now_utc()
        day = calendar.day_of(now) + calendar.ONE_DAY
        names = [name for name in home.plant_names() if PLANT_NAME.fullmatch(name)]
        history = beside.submit(histories, home.lake, names)
        found = standings(home, day)
        ages = beside.submit(input_ages, home.lake, [each.plant for each in found if each.plant], day)
        for name in names:
            if not (home.reports / name / "index.html").exists():
                write_plant_page(home, name)
        counts = Counter(each.status for each in found if each.is_expected)
        write_page(
            front_page_path(home),
            "desk.html",
            {},
            day=day,
            now=now,
            gate_closure=gate_closure_utc(day),
            midnight=calendar.clock_utc(day),
            words=WORDS,
            counts={status: counts[status] for status in WORDS if counts[status]},
            rows=rows_of(home, found),
            weeks={name: recent_weeks(home, name, day) for name in names},
            newest={each.name: report_days(home.reports / each.name)[-1:] for each in found if not each.version},
            histories=history.result(),
            ages=ages.result(),
            printable=printable,
        )


def write_plant_page(home: Home, name: str) -> None:
    if not PLANT_NAME.fullmatch(name):
        return
    with home.lake.lock(f"calendar-{name}"):
        backtests = sorted(
            (path.name for path in (home.reports / name).glob("backtest-????-??-??-????-??-??.html")), reverse=True
        )
        months = all_months(home, name)
        write_page(home.reports / name / "index.html", "plant.html", {}, name=name, months=months, backtests=backtests)
