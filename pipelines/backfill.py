"""Past days, one after another, since each starts from the end of the one before."""

import gc
from datetime import date

from assets.stage import standing
from bidtree.calendar import days_between
from bidtree.errors import BidtreeError
from bidtree.progress import Progress
from bidtree.store.home import Home
from bidtree.store.versions import standing_version
from pipelines.launch import check_operating_day, launcher


def run_days(home: Home, name: str, first: date, last: date, *, settle: bool, force: bool, progress: Progress) -> None:
    """Plan, and perhaps settle, the days that are not done yet. Stops at the first that fails."""
    check_operating_day(first)
    check_operating_day(last)
    days = days_between(first, last)
    with launcher(home, name, progress) as jobs:
        for count, day in enumerate(days, start=1):
            verbs = ["plan"] if force or not _is_planned(home, name, day) else []
            if settle and (verbs or not _is_settled(home, name, day)):
                verbs.append("settle")
            try:
                for verb in verbs:
                    jobs.run(verb, day, quiet=True)
            except BidtreeError as error:
                raise type(error)(f"{error}\nStopped at {day}. Earlier days are kept, and a new run resumes.") from None
            gc.collect()  # the collector seldom runs by itself (see `tune_process`), and a day leaves large arrays
            if verbs and not gc.get_freeze_count():
                gc.freeze()  # the libraries are loaded by now, and need not be walked again
            note = "" if verbs else " (already done; --force does it again)"
            progress(f"[{count}/{len(days)}] {standing(home, name, day).headline()}{note}")


def _is_planned(home: Home, name: str, day: date) -> bool:
    return standing_version(home.lake, name, day) is not None and home.report_path(name, day).exists()


def _is_settled(home: Home, name: str, day: date) -> bool:
    return set(home.lake.read_day("settlements", name, day)["version"]) == {standing(home, name, day).number}
