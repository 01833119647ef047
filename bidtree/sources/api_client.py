"""What the GME and Terna clients share: logins, quotas, retries, and one time limit over all of them."""

import json
import math
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import Any, ClassVar

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, wait_exponential

from bidtree.errors import BidtreeError, InputError
from bidtree.sources import limits
from bidtree.sources.call_budget import CallBudget, Quota
from bidtree.sources.http_client import FAILURES, LOOPBACK, http_client
from bidtree.store.home import Home
from bidtree.util.progress import Progress

_ATTEMPTS = 4
_CONNECT_TIMEOUT_S = 30.0
_READ_TIMEOUT_S = 120.0
_SPARE_WAIT_S = 65.0  # enough for a minute's quota to return


class ServiceError(BidtreeError):
    """A service cannot be used for now: it is down, its quota is spent, or it refuses the account."""


class OutOfTimeError(ServiceError):
    """Going on would take longer than is allowed."""


class UnavailableError(ServiceError):
    """A service failed, or did not answer. It may work later, or for other requests."""


class RequestError(BidtreeError):
    """A service refused one request. Others may still work."""


class Priority(Enum):
    URGENT = auto()  # a bid needs it, so it may use the whole quota
    HISTORY = auto()  # leaves the reserved calls alone, and waits for its turn
    SPARE = auto()  # leaves the reserved calls alone, and gives up if the wait is long


@dataclass(frozen=True)
class Clock:
    now_s: Callable[[], float] = time.time  # the same in every process
    sleep: Callable[[float], None] = time.sleep


@dataclass(frozen=True)
class Dataset:
    name: str
    window_days: int  # the most that one request may cover
    delay_days: int  # a day is published no sooner than this long after it; -1 is the day before
    final_after_days: int  # a day younger than this may still change, and is asked for again
    splits: tuple[date, ...] = ()  # days that must start a request
    skips_days: bool = False  # a published day may have no records
    catch_up_days: int = 31  # how far back a run looks for days that are missing
    timeout_s: float = _READ_TIMEOUT_S  # the service is silent while it makes the reply
    table: str | None = None  # is checked for whole days, since a reply may give part of one
    market: str | None = None  # MSD or MB for public offers, or an intraday auction for its prices


@dataclass(frozen=True)
class Reply:
    status: int
    reason: str
    headers: httpx.Headers
    content: bytes

    @property
    def fields(self) -> dict[str, Any]:
        """The fields of a JSON object, under lower-case keys since the services vary their case."""
        try:
            content = json.loads(self.content)
        except (ValueError, RecursionError):
            return {}
        return {key.lower(): value for key, value in content.items()} if isinstance(content, dict) else {}

    @property
    def text(self) -> str:
        return f"{self.status} {self.reason} {self.content[:2000].decode(errors='replace')}"


class Client(ABC):
    """Calls one service with the credentials in the environment. It never waits beyond its time limit."""

    name: ClassVar[str]
    variables: ClassVar[tuple[str, str]]  # of the account and its secret
    url_variable: ClassVar[str]
    url: ClassVar[str]
    quotas: ClassVar[Sequence[Quota]]  # logins and refused calls count too
    datasets: ClassVar[Sequence[Dataset]]

    @classmethod
    def is_configured(cls) -> bool:
        return all(os.environ.get(variable) for variable in cls.variables)

    def __init__(
        self, home: Home, time_limit_s: float, clock: Clock | None, progress: Progress, warn: Progress
    ) -> None:
        self._account, self._secret = (os.environ[variable] for variable in self.variables)
        self.clock = clock or Clock()
        self._deadline_s = self.clock.now_s() + time_limit_s
        ledger, lock = home.root / "raw" / self.name.lower() / ".calls", home.lake.lock(f"calls-{self.name}")
        self._budget = CallBudget(ledger, lock, self.quotas, self.clock.now_s)
        self._priority, self.progress = Priority.URGENT, progress
        self._token, self._token_expiry_s = "", -math.inf
        self.answer_count = 0  # how many requests for data were answered
        self.is_failing = False  # whether the last one failed
        self.failure = ""  # the latest, without secrets
        url = self._base_url()
        self.http = http_client(url, warn, base_url=url, headers={"Accept": "application/json"})

    @property
    def time_left_s(self) -> float:
        return max(0.0, self._deadline_s - self.clock.now_s())

    def download(self, dataset: Dataset, first: date, last: date, priority: Priority) -> bytes | None:
        """Returns the reply as it came, or None if nothing is published for these days."""
        self._priority = priority
        reply = self._download(dataset, first, last)
        self.answer_count, self.is_failing = self.answer_count + 1, False
        return reply

    @abstractmethod
    def _download(self, dataset: Dataset, first: date, last: date) -> bytes | None: ...

    @abstractmethod
    def _log_in(self) -> tuple[str, float]:
        """Returns a token and its life in seconds."""

    @abstractmethod
    def _quota_wait_s(self, reply: Reply) -> float | None:
        """Returns how long the reply asks to wait, if it does. Raises ServiceError where waiting cannot help."""

    def _base_url(self) -> httpx.URL:
        try:
            url = httpx.URL(os.environ.get(self.url_variable) or self.url)
        except httpx.InvalidURL:
            raise InputError(f"{self.url_variable}: is not an address") from None
        if url.scheme != "https" and not (url.scheme == "http" and url.host in LOOPBACK):
            raise InputError(f"{self.url_variable}: must start with https://, since credentials are sent to it")
        return url

    def _authorised(self, method: str, path: str, **request: Any) -> Reply:
        """Sends a request with a token. Logs in when the token is old, and once more if the service refuses it."""
        for _ in range(2):
            reply = self._send(method, path, with_token=True, **request)
            if reply.status != 401:
                return reply
            self._token_expiry_s = -math.inf
        raise ServiceError(f"refused a token that it had just given: {self._redacted(reply.text)}")

    def _send(self, method: str, path: str, *, with_token: bool = False, **request: Any) -> Reply:
        """Tries a failing service a few times, with pauses that double."""
        retrying = Retrying(
            sleep=self.clock.sleep,
            before_sleep=lambda state: self._check_time_for(state.upcoming_sleep, f"failed ({self.failure})"),
            stop=self._has_tried_enough,
            wait=wait_exponential(2),
            retry=retry_if_exception_type(UnavailableError),
            reraise=True,
        )
        return retrying(self._send_within_quota, method, path, with_token, request)

    def _has_tried_enough(self, state: RetryCallState) -> bool:
        """After one request has failed, the next are tried once each, or an outage would use up the quota."""
        self.is_failing = self.is_failing or state.attempt_number >= _ATTEMPTS
        return self.is_failing

    def _send_within_quota(self, method: str, path: str, with_token: bool, request: dict[str, Any]) -> Reply:
        while True:
            reply = self._call(method, path, headers=self._authorisation() if with_token else {}, **request)
            if (wait_s := self._quota_wait_s(reply)) is None:
                break
            self._sleep(wait_s, f"is over its quota ({self._redacted(reply.text)})")
        if reply.status >= 500 or (with_token and reply.status == 403):
            self.failure = self._redacted(reply.text)
            raise UnavailableError(self.failure)
        return reply

    def _authorisation(self) -> dict[str, str]:
        if self.clock.now_s() >= self._token_expiry_s:
            token, life_s = self._log_in()
            if not (token.isascii() and token.isprintable()):
                raise ServiceError("gave a token that is not plain text")
            self._token, self._token_expiry_s = token, self.clock.now_s() + 0.9 * life_s
        return {"Authorization": f"Bearer {self._token}"}

    def _wait_for_quota(self) -> float:
        """Returns the time at which the call was counted."""
        self._check_time_for(0.0, "has more to give")
        while True:
            booked_s, wait_s = self._budget.book(self._priority is Priority.URGENT)
            if not wait_s:
                return booked_s
            self._sleep(wait_s, f"has no call to spare for {wait_s:,.0f} s")

    def _call(self, method: str, path: str, timeout_s: float = _READ_TIMEOUT_S, **request: Any) -> Reply:
        booked_s = self._wait_for_quota()
        timeout = httpx.Timeout(min(timeout_s, self.time_left_s), connect=min(_CONNECT_TIMEOUT_S, self.time_left_s))
        content = bytearray()
        try:
            with self.http.stream(method, path, timeout=timeout, **request) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    self._check_time_for(0.0, "is slow")
                    if len(content) > limits.TABLE_BYTES:
                        raise RequestError(f"sent more than the limit of {limits.TABLE_BYTES // limits.MB} MB")
            return Reply(response.status_code, response.reason_phrase, response.headers, bytes(content))
        except FAILURES as error:
            self.failure = self._redacted(f"{type(error).__name__} {error}")
        finally:
            self._budget.finish(booked_s)
        raise UnavailableError(self.failure)  # outside the handler, since httpx's own error may quote a secret

    def _sleep(self, seconds: float, why: str) -> None:
        self._check_time_for(seconds, why)
        if seconds > _SPARE_WAIT_S:
            self.progress(f"Waiting {seconds / 60:.0f} minutes for {self.name}'s quota")
        self.clock.sleep(seconds)

    def _check_time_for(self, seconds: float, why: str) -> None:
        if seconds >= self.time_left_s or (self._priority is Priority.SPARE and seconds > _SPARE_WAIT_S):
            raise OutOfTimeError(f"{why}, and the time allowed for fetching is used up; the next fetch resumes here")

    def _redacted(self, text: object) -> str:
        """Returns a service's words, shortened and without secrets: an error page may echo what it was sent."""
        words = str(text)
        for secret in filter(None, (self._secret, self._token, self._account)):
            as_form = str(httpx.QueryParams({"": secret}))[1:]
            for spelling in (secret, json.dumps(secret)[1:-1], as_form):
                words = words.replace(spelling, "***")
        return " ".join(words.split())[:200]

    def _login_error(self, reason: object) -> ServiceError:
        return ServiceError(f"refused the login ({self._redacted(reason)}); check {' and '.join(self.variables)}")
