"""Fetches what a service has published and the home lacks. The days that a bid needs come first."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from filelock import Timeout

from bidtree.errors import DamagedFileError, InputError
from bidtree.market.calendar import ONE_DAY
from bidtree.sources.api_client import Client, Clock, Dataset, ServiceError
from bidtree.sources.dataset_fetch import DatasetFetch
from bidtree.sources.ingest import Outcome
from bidtree.sources.replies import Replies
from bidtree.store.home import Home
from bidtree.util.progress import Progress, silent

TIME_LIMIT_S = 300.0
_CATCH_UP_S = 300.0  # no request to catch up starts later than this
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 15.0, 240.0
_OUTAGE_PATIENCE_S = 900.0  # the sum of the pauses after which a fetch gives up
_REQUEST_PATIENCE_S = 100.0  # the same, for requests that fail while the service answers others


def fetch(
    service: type[Client],
    home: Home,
    first: date,
    last: date,
    *,
    catch_up: bool = False,
    only: Sequence[Dataset] = (),
    time_limit_s: float = TIME_LIMIT_S,
    clock: Clock | None = None,
    progress: Progress = silent,
) -> list[Outcome]:
    """Fetches and ingests the days from `first` to `last`. Does nothing without credentials.

    A failure is returned as an outcome with an error. With `catch_up`, spare time and calls then go to the days that
    are missing in the weeks before. `only` picks some of the service's datasets.
    """
    outcomes: list[Outcome] = []
    if not service.is_configured():
        return outcomes
    name = f"{service.name}'s API"

    def warn(note: str) -> None:
        outcomes.append(Outcome(name, "settings", notes=(note,)))

    try:
        client = service(home, time_limit_s, clock, progress, warn)
        with client.http:
            datasets = [Replies(home, client.name, dataset) for dataset in only or _wanted(service, home)]
            wanted = [DatasetFetch(client, replies, first, last) for replies in datasets]
            outcomes.extend(_in_rounds(client, wanted, may_wait=True))  # what was got is kept if it raises
            if catch_up and (client.answer_count or not client.is_failing):
                stop_s, earlier = client.time_left_s - _CATCH_UP_S, []
                for replies in datasets:
                    start = last - timedelta(days=replies.dataset.catch_up_days)
                    earlier.append(DatasetFetch(client, replies, start, first - ONE_DAY, stop_s))
                outcomes.extend(_in_rounds(client, earlier, may_wait=False))
    except (ServiceError, InputError, DamagedFileError) as error:
        outcomes.append(Outcome(name, cause=str(error)))
    except Timeout:
        outcomes.append(Outcome(name, cause="is busy with another fetch"))
    return outcomes


def _wanted(service: type[Client], home: Home) -> list[Dataset]:
    """Leaves out the intraday prices, unless a plant trades intraday."""
    needs_intraday = any(plant.market.intraday for plant in home.plants()[0])
    return [dataset for dataset in service.datasets if needs_intraday or dataset.table != "intraday_prices"]


def _in_rounds(client: Client, fetches: Sequence[DatasetFetch], *, may_wait: bool) -> Iterator[Outcome]:
    """Asks for everything once, and then again for what failed. It pauses after a round that brought nothing."""
    for each in fetches:
        yield from each.begin()
    # If another run has just waited in vain, each plant of a fleet must not do so in its turn.
    may_wait = may_wait and not all(each.replies.is_marked_lately(each.outage_mark) for each in fetches if each.windows)
    is_up, pause_s, waited_s = not client.is_failing, _FIRST_PAUSE_S, 0.0
    while failed := [each for each in fetches if each.windows]:
        answers_before = client.answer_count
        for each in failed:
            yield from each.ask()
        if client.answer_count > answers_before:
            is_up = True
        elif any(each.windows for each in failed):
            patience_s = _REQUEST_PATIENCE_S if is_up else _OUTAGE_PATIENCE_S
            if not may_wait or waited_s >= patience_s or pause_s >= client.time_left_s:
                yield from (each.give_up(has_waited=waited_s > 0) for each in failed if each.windows)
                return
            client.progress(f"{client.name}'s API keeps failing: {client.failure}. Trying again in {pause_s:.0f} s")
            client.clock.sleep(pause_s)
            waited_s, pause_s = waited_s + pause_s, min(2 * pause_s, _LONGEST_PAUSE_S)
