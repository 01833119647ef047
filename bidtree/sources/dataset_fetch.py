"""Asks a service for the days of one dataset that the home lacks, a window of days at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from filelock import Timeout

from bidtree.market.calendar import ONE_DAY, day_of, days_between, now_utc
from bidtree.sources.api_client import Client, OutOfTimeError, Priority, RequestError, UnavailableError
from bidtree.sources.ingest import Outcome
from bidtree.sources.reading import some_days
from bidtree.sources.replies import Replies

RECENT = timedelta(days=10)  # public offers come a week late, and generation is revised
_MOST_EMPTY_REPLIES = 2
_MOST_FAILURES_IN_A_ROW = 2


@dataclass
class DatasetFetch:
    client: Client
    replies: Replies
    first: date
    last: date
    stop_s: float | None = None  # when catching up: the time left at which to stop
    windows: list[list[date]] = field(default_factory=list)  # those that are still to be asked for, in that order
    _newest_done: date = date.min

    def begin(self) -> Iterator[Outcome]:
        """Asks for each window once, oldest first. Those that fail are left in `windows`."""
        self.last = min(self.last, day_of(now_utc()) - timedelta(days=self.replies.dataset.delay_days))
        yield from self.replies.ingest_new(self.client.time_left_s)
        if self.first <= self.last:
            done = self.replies.done_days(self.first, self.last)
            self._newest_done = max(done, default=date.min)
            self.windows = self._in_windows([day for day in days_between(self.first, self.last) if day not in done])
            yield from self.ask()

    def ask(self) -> Iterator[Outcome]:
        """Asks for each window in turn. One that fails is put back in two halves, so that a bad day ends up alone."""
        failures_in_a_row = empty_replies = 0
        for _ in range(len(self.windows)):
            days = self.windows.pop(0)
            try:
                outcomes = self._request(days)
            except UnavailableError:
                failures_in_a_row += 1
                self.windows += filter(None, (days[: len(days) // 2], days[len(days) // 2 :]))
                # In an outage each try only uses up the quota. The next round starts with the windows not yet tried.
                if failures_in_a_row == (_MOST_FAILURES_IN_A_ROW if self.client.answer_count else 1):
                    return
                continue
            except (OutOfTimeError, Timeout) as error:
                if self._priority(days) is not Priority.SPARE:
                    raise
                self.windows.clear()
                cause = "is busy with another fetch" if isinstance(error, Timeout) else error
                yield Outcome(self._label(days), "put off", notes=(f"{self.client.name}'s API {cause}",))
                return
            yield from outcomes
            failures_in_a_row = 0
            # Days are published in order, so catching up stops at the first few that are not there yet.
            is_empty = outcomes and days[0] > self._newest_done and not any(each.days for each in outcomes)
            empty_replies = empty_replies + 1 if is_empty and self.stop_s is not None else 0
            if empty_replies == _MOST_EMPTY_REPLIES:
                self.windows = [window for window in self.windows if window[0] < days[0]]
                return

    def give_up(self, *, has_waited: bool) -> Outcome:
        if has_waited:
            self.replies.mark(self.outage_mark)
        days = some_days([day for window in self.windows for day in window])
        label = f"{self.client.name} {self.replies.dataset.name}, {days}"
        return Outcome(label, cause=f"keeps failing: {self.client.failure}; the next fetch asks again")

    @property
    def outage_mark(self) -> str:
        """The name of the mark that tells other runs of an outage. History and recent days are marked apart."""
        return ".given-up/history" if self.last < day_of(now_utc()) - RECENT else ".given-up/recent"

    def _request(self, days: list[date]) -> list[Outcome]:
        client, replies, priority = self.client, self.replies, self._priority(days)
        if self.stop_s is not None and client.time_left_s < self.stop_s:
            raise OutOfTimeError("has more to give, and the time for catching up is used; the next fetch resumes here")
        # History has a lock of its own, so that the night never waits behind a backfill that waits for its quota.
        queue = replies.dataset.name if priority is Priority.URGENT else "history"
        timeout_s = 0.0 if priority is Priority.SPARE else client.time_left_s
        with replies.home.lake.lock(f"fetch-{client.name}-{queue}").acquire(timeout=timeout_s):
            if self.replies.done_days(days[0], days[-1]).issuperset(days):  # another process was first
                return []
            outcomes = self._download(days, self._priority(days))
            if priority is Priority.URGENT:
                replies.mark(*(f".asked/{day}" for day in days))
            return outcomes

    def _download(self, days: list[date], priority: Priority) -> list[Outcome]:
        label = self._label(days)
        self.client.progress(f"Fetching {label}")
        try:
            reply = self.client.download(self.replies.dataset, days[0], days[-1], priority)
        except RequestError as error:
            return [Outcome(label, cause=str(error))]
        if reply is None:
            return [Outcome(label, "empty reply", notes=("nothing is published for these days yet",))]
        self.replies.put(days, reply)
        return list(self.replies.ingest_new(self.client.time_left_s))

    def _priority(self, days: list[date]) -> Priority:
        if self.stop_s is not None:
            return Priority.SPARE
        if days[-1] < day_of(now_utc()) - RECENT:
            return Priority.HISTORY
        # Each plant's run asks for the same days, and a fleet must not spend the reserved calls on that.
        was_asked = all(self.replies.is_marked_lately(f".asked/{day}") for day in days)
        return Priority.SPARE if was_asked else Priority.URGENT

    def _in_windows(self, days: list[date]) -> list[list[date]]:
        """Splits the days into runs that one request may cover."""
        dataset, windows = self.replies.dataset, list[list[date]]()
        for day in days:
            follows = bool(windows) and windows[-1][-1] + ONE_DAY == day
            if follows and day not in dataset.splits and len(windows[-1]) < dataset.window_days:
                windows[-1].append(day)
            else:
                windows.append([day])
        return windows

    def _label(self, days: list[date]) -> str:
        return f"{self.client.name} {self.replies.dataset.name}, {days[0]} to {days[-1]}"
