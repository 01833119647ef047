"""Writes the front page, `reports/index.html`, and each plant's calendar of all its days."""

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bidtree.desk.bid_status import STATUS_WORDS, add_details, fleet_status, tomorrow
from bidtree.desk.calendars import all_months, recent_weeks
from bidtree.desk.fleet_files import write_fleet_files
from bidtree.desk.gate_status import GATE_WORDS, fleet_trading
from bidtree.desk.history import histories
from bidtree.desk.input_ages import input_ages
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import PLANT_NAME
from bidtree.publish.month_end import month_end_path
from bidtree.publish.page import write_page
from bidtree.publish.stored_backtests import backtest_path, stored_ranges
from bidtree.store.home import Home, fault_text
from bidtree.util.files import printable
from bidtree.util.progress import Progress


def front_page_path(home: Home) -> Path:
    return home.reports / "index.html"


def refresh_pages(home: Home, names: Iterable[str], warn: Progress) -> None:
    """Writes the front page and these plants' calendars. It never raises, since a page must not cost a bid."""
    if not home.lake.is_writable:
        return
    for write in (*(partial(write_plant_page, home, name) for name in names), partial(write_front_page, home)):
        try:
            write()
        except Exception as error:
            warn(f"The front page or a plant's calendar is OUT OF DATE, and could not be written: {fault_text(error)}")


def write_front_page(home: Home) -> None:
    """Writes the fleet's files too, since the page links to them."""
    # The lock keeps a slower process from writing an older state last. The thread lets DuckDB work beside Python.
    with home.lake.lock("front-page"), ThreadPoolExecutor(1) as background:
        now, day = calendar.now_utc(), tomorrow()
        names = [name for name in home.plant_names() if PLANT_NAME.fullmatch(name)]
        history = background.submit(histories, home.lake, names)
        bids = fleet_status(home, day)
        ages = background.submit(input_ages, home.lake, [bid.plant for bid in bids if bid.plant], day)
        for bid in bids:
            add_details(home, bid)
        trading = fleet_trading(home)
        for name in names:
            if not (home.reports / name / "index.html").exists():
                write_plant_page(home, name)
        write_page(
            front_page_path(home),
            "desk.html",
            {},
            day=day,
            now=now,
            gate_closure=gate_closure_utc(day),
            midnight=calendar.clock_utc(day),
            words=STATUS_WORDS,
            counts=Counter(bid.status for bid in bids if bid.is_expected),
            bids=bids,
            trading=trading,
            has_month_end=month_end_path(home).exists(),
            gate_words=GATE_WORDS,
            fleet_files=write_fleet_files(home, day, bids, trading),
            weeks={name: recent_weeks(home, name, day) for name in names},
            histories=history.result(),
            ages=ages.result(),
            printable=printable,
        )


def write_plant_page(home: Home, name: str) -> None:
    if not PLANT_NAME.fullmatch(name):
        return
    with home.lake.lock(f"calendar-{name}"):
        ranges, damage = stored_ranges(home, name)
        backtests = {days: path for days in ranges if (path := backtest_path(home, name, *days)).exists()}
        path, months = home.reports / name / "index.html", all_months(home, name)
        write_page(path, "plant.html", {}, name=name, months=months, backtests=backtests, damage=damage)
