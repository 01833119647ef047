"""Gets what a service has published and the home does not have yet.

Replies are kept under raw/SERVICE/DATASET/. One waits in .new/ until it is ingested, and each day that it settles
leaves a mark in .kept/, so that a fetch that is stopped at any point resumes without asking twice.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from filelock import Timeout

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, day_of, days_between, now_utc
from bidtree.sources.api_client import Client, Clock, Dataset, RequestError, ServiceError
from bidtree.sources.ingest import Outcome, ingest
from bidtree.store.home import Home
from bidtree.util.files import write_bytes
from bidtree.util.progress import Progress, silent

TIME_LIMIT_S = 300.0


def fetch(
    service: type[Client],
    home: Home,
    first: date,
    last: date,
    *,
    time_limit_s: float = TIME_LIMIT_S,
    clock: Clock | None = None,
    progress: Progress = silent,
) -> list[Outcome]:
    """Without credentials it does nothing. A failure is an outcome with an error, after those of what was got."""
    outcomes: list[Outcome] = []
    if not service.is_configured():
        return outcomes
    try:
        with service(time_limit_s, clock) as client:
            for dataset in client.datasets:
                outcomes.extend(_fetch_dataset(client, dataset, home, first, last, progress))  # kept if it raises
    except (ServiceError, InputError) as error:
        outcomes.append(Outcome.refusal(f"{service.name}'s API", error))
    except Timeout:
        outcomes.append(Outcome.refusal(f"{service.name}'s API", "is busy with another fetch"))
    return outcomes


def _fetch_dataset(
    client: Client, dataset: Dataset, home: Home, first: date, last: date, progress: Progress
) -> Iterator[Outcome]:
    folder = home.root / "raw" / client.name.lower() / dataset.name
    last = min(last, day_of(now_utc()) - timedelta(days=dataset.delay_days))
    while True:
        # Held for one request at a time, so that a long backfill lets the nightly run in.
        with home.lake.lock(f"fetch-{client.name}-{dataset.name}").acquire(timeout=client.time_left_s):
            for path in sorted((folder / ".new").glob("*.json")):
                yield from _take_in(home, dataset, path)
            if not (days := _next_window(dataset, folder, first, last)):
                return
            label = f"{client.name} {dataset.name}, {days[0]} to {days[-1]}"
            progress(f"Fetching {label}")
            try:
                reply = client.download(dataset, days[0], days[-1])
            except RequestError as error:
                yield Outcome.refusal(label, error)
            else:
                if reply is None:
                    yield Outcome(label, "empty reply", notes=("nothing is published for these days yet",))
                else:
                    write_bytes(folder / ".new" / f"{client.name}_{dataset.name}_{days[0]}_{days[-1]}.json", reply)
        first = days[-1] + ONE_DAY


def _next_window(dataset: Dataset, folder: Path, first: date, last: date) -> list[date]:
    """The first run of days that are not kept and that one request may cover."""
    days: list[date] = []
    for day in days_between(first, last):
        is_kept = (folder / ".kept" / str(day)).exists()
        if days and (is_kept or day in dataset.splits or len(days) == dataset.window_days):
            break
        if not is_kept:
            days.append(day)
    return days


def _take_in(home: Home, dataset: Dataset, path: Path) -> list[Outcome]:
    """A reply that is refused settles no day, and is set aside in .refused/."""
    folder = path.parents[1]
    outcomes = ingest(home, [path])
    if any(outcome.error for outcome in outcomes):
        target = folder / ".refused" / path.name
    else:
        target = folder / path.name
        (folder / ".kept").mkdir(exist_ok=True)
        for day in _settled_days(dataset, path, {day for outcome in outcomes for day in outcome.days}):
            (folder / ".kept" / str(day)).touch()
    target.parent.mkdir(exist_ok=True)
    path.replace(target)
    return [
        replace(outcome, file=str(target), error=outcome.error and outcome.error.replace(str(path), str(target)))
        for outcome in outcomes
    ]


def _settled_days(dataset: Dataset, path: Path, given: set[date]) -> list[date]:
    first, last = map(date.fromisoformat, path.stem.split("_")[-2:])
    fetched = day_of(datetime.fromtimestamp(path.stat().st_mtime, UTC))
    asked = days_between(first, min(last, fetched - timedelta(days=dataset.final_after_days)))
    newest = max(given, default=date.min)
    return [day for day in asked if day in given or (dataset.skips_days and day < newest)]
