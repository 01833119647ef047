"""Gets what a service has published and the home does not have yet, the days that a bid needs first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from filelock import Timeout

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, day_of, days_between, now_utc
from bidtree.sources.api_client import Client, Clock, OutOfTimeError, Priority, RequestError, ServiceError
from bidtree.sources.ingest import Outcome
from bidtree.sources.replies import Replies
from bidtree.store.home import Home
from bidtree.util.progress import Progress, silent

TIME_LIMIT_S = 300.0
RECENT = timedelta(days=10)  # public offers come a week late, and generation is revised
_CATCH_UP_S = 300.0  # no request to catch up starts later than this
_MOST_MISSES = 2


def fetch(
    service: type[Client],
    home: Home,
    first: date,
    last: date,
    *,
    catch_up: bool = False,
    time_limit_s: float = TIME_LIMIT_S,
    clock: Clock | None = None,
    progress: Progress = silent,
) -> list[Outcome]:
    """Without credentials it does nothing. A failure is an outcome with an error, after those of what was got.

    With `catch_up`, spare time and calls then go to the days that are missing in the weeks before.
    """
    outcomes: list[Outcome] = []
    if not service.is_configured():
        return outcomes
    name = f"{service.name}'s API"

    def warn(note: str) -> None:
        outcomes.append(Outcome(name, "settings", notes=(note,)))

    try:
        with service(home, time_limit_s, clock, progress, warn) as client:
            every = [Replies(home, client.name, dataset) for dataset in client.datasets]
            for replies in every:
                outcomes.extend(_Fetch(client, replies, first, last, progress).run())  # kept if it raises
            stop_s = client.time_left_s - _CATCH_UP_S
            for replies in every if catch_up else []:
                start = last - timedelta(days=replies.dataset.catch_up_days)
                outcomes.extend(_Fetch(client, replies, start, first - ONE_DAY, progress, stop_s).run())
    except (ServiceError, InputError) as error:
        outcomes.append(Outcome.refusal(name, error))
    except Timeout:
        outcomes.append(Outcome.refusal(name, "is busy with another fetch"))
    return outcomes


@dataclass
class _Fetch:
    """One dataset's days, oldest first. `first` moves on past each request."""

    client: Client
    replies: Replies
    first: date
    last: date
    progress: Progress
    stop_s: float | None = None  # when catching up: the time left at which to stop
    _stored: set[date] = field(default_factory=set)
    _partial: set[date] = field(default_factory=set)  # an older release marked these as kept

    def run(self) -> Iterator[Outcome]:
        self.last = min(self.last, day_of(now_utc()) - timedelta(days=self.replies.dataset.delay_days))
        yield from self.replies.take_in(self.client.time_left_s)
        if self.first > self.last:
            return
        self._stored = self.replies.stored_days(self.first, self.last)
        self._partial = self.replies.partial_days(self.first, self.last)
        newest = max(filter(self._is_done, days_between(self.first, self.last)), default=date.min)
        misses = 0
        while (days := self._next_window()) and misses < _MOST_MISSES:
            priority = self._priority(days)
            try:
                outcomes = self._request(days, priority)
            except (OutOfTimeError, Timeout) as error:
                if priority is not Priority.SPARE:
                    raise
                cause = "is busy with another fetch" if isinstance(error, Timeout) else error
                yield Outcome(self._label(days), "put off", notes=(f"{self.client.name}'s API {cause}",))
                return
            yield from outcomes
            # Days come out in order, so there is no use in asking each night for all that follow the newest.
            is_miss = self.stop_s is not None and days[0] > newest and outcomes and not any(o.days for o in outcomes)
            misses = misses + 1 if is_miss else 0

    def _request(self, days: list[date], priority: Priority) -> list[Outcome]:
        client, replies = self.client, self.replies
        if self.stop_s is not None and client.time_left_s < self.stop_s:
            raise OutOfTimeError("has more to give, and the time for catching up is used; the next fetch resumes here")
        # History has a lock of its own, so that the night never waits behind a backfill that waits for its quota.
        lane = replies.dataset.name if priority is Priority.URGENT else "history"
        timeout_s = 0.0 if priority is Priority.SPARE else client.time_left_s
        with replies.home.lake.lock(f"fetch-{client.name}-{lane}").acquire(timeout=timeout_s):
            if self._next_window() != days or self._priority(days) is not priority:  # another process was first
                return []
            self.first = days[-1] + ONE_DAY
            outcomes = self._download(days, priority)
            if priority is Priority.URGENT:
                replies.mark_asked(days)
            return outcomes

    def _download(self, days: list[date], priority: Priority) -> list[Outcome]:
        label = self._label(days)
        self.progress(f"Fetching {label}")
        try:
            reply = self.client.download(self.replies.dataset, days[0], days[-1], priority)
        except RequestError as error:
            return [Outcome.refusal(label, error)]
        if reply is None:
            return [Outcome(label, "empty reply", notes=("nothing is published for these days yet",))]
        self.replies.put(days, reply)
        return list(self.replies.take_in(self.client.time_left_s))

    def _priority(self, days: list[date]) -> Priority:
        if self.stop_s is not None:
            return Priority.SPARE
        if days[-1] < day_of(now_utc()) - RECENT:
            return Priority.HISTORY
        # Each plant's run asks the same, and a fleet must not spend the reserve on that.
        return Priority.SPARE if all(map(self.replies.was_asked_lately, days)) else Priority.URGENT

    def _is_done(self, day: date) -> bool:
        return day in self._stored or (self.replies.is_kept(day) and day not in self._partial)

    def _next_window(self) -> list[date]:
        """The first run of days that are not done and that one request may cover."""
        dataset = self.replies.dataset
        days: list[date] = []
        for day in days_between(self.first, self.last):
            is_done = self._is_done(day)
            if days and (is_done or day in dataset.splits or len(days) == dataset.window_days):
                break
            if not is_done:
                days.append(day)
        return days

    def _label(self, days: list[date]) -> str:
        return f"{self.client.name} {self.replies.dataset.name}, {days[0]} to {days[-1]}"
