"""What the GME and Terna clients share: tokens, pacing, retries, and one deadline over all of them."""

import json
import os
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Self

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from bidtree.errors import BidtreeError, InputError
from bidtree.sources import limits

_ATTEMPTS = 4
_READ_TIMEOUT_S = 120.0
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class ServiceError(BidtreeError):
    """A service cannot be used for now: it is down, its quota is spent, or it refuses the account."""


class RequestError(BidtreeError):
    """A service refused one request. Others may still work."""


class _PassingError(Exception):
    """A failure that may be gone at the next try."""


class _QuotaError(Exception):
    def __init__(self, cause: str, wait_s: float) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


@dataclass(frozen=True)
class Clock:
    now_s: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep


@dataclass(frozen=True)
class Dataset:
    name: str
    window_days: int  # the most that one request may cover
    delay_days: int  # a day is published no sooner than this long after it; -1 is the day before
    final_after_days: int  # a day younger than this may still change, and is asked for again
    splits: tuple[date, ...] = ()  # days that must start a request
    skips_days: bool = False  # a published day may have no records


@dataclass(frozen=True)
class Reply:
    status: int
    reason: str
    headers: httpx.Headers
    content: bytes

    @property
    def fields(self) -> dict[str, Any]:
        """A JSON object's fields under lower-case keys, since the services vary their case; else none."""
        try:
            content = json.loads(self.content)
        except (ValueError, RecursionError):
            return {}
        return {key.lower(): value for key, value in content.items()} if isinstance(content, dict) else {}

    @property
    def text(self) -> str:
        return f"{self.status} {self.reason} {self.content[:2000].decode(errors='replace')}"


class Client(ABC):
    """Reads its credentials from the environment when it is made. It never runs past its time limit by waiting."""

    name: ClassVar[str]
    variables: ClassVar[tuple[str, str]]  # of the account and its secret
    url_variable: ClassVar[str]
    url: ClassVar[str]
    pace: ClassVar[tuple[int, float]]  # at most this many calls in this many seconds
    datasets: ClassVar[Sequence[Dataset]]

    @classmethod
    def is_configured(cls) -> bool:
        return all(os.environ.get(variable) for variable in cls.variables)

    def __init__(self, time_limit_s: float, clock: Clock | None = None) -> None:
        self._account, self._secret = (os.environ[variable] for variable in self.variables)
        self._clock = clock or Clock()
        self._deadline_s = self._clock.now_s() + time_limit_s
        self._calls_s: deque[float] = deque(maxlen=self.pace[0])
        self._token, self._token_expiry_s = "", 0.0
        url = self._base_url()
        self._http = httpx.Client(
            base_url=url, headers={"Accept": "application/json"}, trust_env=url.host not in _LOOPBACK
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    @property
    def time_left_s(self) -> float:
        return max(0.0, self._deadline_s - self._clock.now_s())

    @abstractmethod
    def download(self, dataset: Dataset, first: date, last: date) -> bytes | None:
        """The reply as it came, or None if nothing is published for these days."""

    @abstractmethod
    def _log_in(self) -> tuple[str, float]:
        """A token and its life in seconds."""

    @abstractmethod
    def _throttle_s(self, reply: Reply) -> float | None:
        """How long the reply asks to wait, if it does. Raises ServiceError where waiting cannot help."""

    def _base_url(self) -> httpx.URL:
        try:
            url = httpx.URL(os.environ.get(self.url_variable) or self.url)
        except httpx.InvalidURL:
            raise InputError(f"{self.url_variable}: is not an address") from None
        if url.scheme != "https" and not (url.scheme == "http" and url.host in _LOOPBACK):
            raise InputError(f"{self.url_variable}: must start with https://, since credentials are sent to it")
        return url

    def _authorised(self, method: str, path: str, **request: Any) -> Reply:
        """Logs in when the token is old, and once more if the service says so."""
        for _ in range(2):
            reply = self._send(method, path, with_token=True, **request)
            if reply.status != 401:
                return reply
            self._token_expiry_s = 0.0
        raise ServiceError(f"refused a token that it had just given: {self._quoted(reply.text)}")

    def _send(self, method: str, path: str, *, with_token: bool = False, **request: Any) -> Reply:
        """Waits out a quota for as long as the time limit allows, and tries a failing service a few times."""
        on_quota = self._retrying(_QuotaError, "is over its quota", wait=lambda state: _error_of(state).wait_s)
        on_failure = self._retrying(
            _PassingError, "failed", wait=wait_exponential(2), stop=stop_after_attempt(_ATTEMPTS)
        )
        try:
            return on_failure(lambda: on_quota(self._send_once, method, path, with_token, request))
        except _PassingError as error:
            raise ServiceError(f"failed {_ATTEMPTS} times: {error}") from None

    def _retrying(self, kind: type[Exception], why: str, **policy: Any) -> Retrying:
        return Retrying(
            retry=retry_if_exception_type(kind),
            before_sleep=lambda state: self._need_time(state.upcoming_sleep, f"{why} ({_error_of(state)})"),
            sleep=self._clock.sleep,
            reraise=True,
            **policy,
        )

    def _send_once(self, method: str, path: str, with_token: bool, request: dict[str, Any]) -> Reply:
        headers = self._authorisation() if with_token else {}
        try:
            reply = self._call(method, path, headers=headers, **request)
        except httpx.HTTPError as error:
            cause = self._quoted(f"{type(error).__name__} {error}")
        else:
            cause = self._quoted(reply.text)
            if (throttle_s := self._throttle_s(reply)) is not None:
                raise _QuotaError(cause, throttle_s)
            if reply.status < 500 and not (with_token and reply.status == 403):
                return reply
        raise _PassingError(cause)  # outside the handler, since httpx's own error may quote a secret

    def _authorisation(self) -> dict[str, str]:
        if not self._token_expiry_s or self._clock.now_s() >= self._token_expiry_s:
            token, life_s = self._log_in()
            if not (token.isascii() and token.isprintable()):
                raise ServiceError("gave a token that is not plain text")
            self._token, self._token_expiry_s = token, self._clock.now_s() + 0.9 * life_s
        return {"Authorization": f"Bearer {self._token}"}

    def _call(self, method: str, path: str, **request: Any) -> Reply:
        is_hurried = len(self._calls_s) == self.pace[0]
        pause_s = max(self._calls_s[0] + self.pace[1] - self._clock.now_s(), 0.0) if is_hurried else 0.0
        self._need_time(pause_s, "has more to give")
        if pause_s:
            self._clock.sleep(pause_s)
        timeout_s = min(_READ_TIMEOUT_S, self.time_left_s)
        content = bytearray()
        try:
            with self._http.stream(method, path, timeout=timeout_s, **request) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    self._need_time(0.0, "is slow")
                    if len(content) > limits.TABLE_BYTES:
                        raise RequestError(f"sent more than the limit of {limits.TABLE_BYTES // limits.MB} MB")
        finally:
            self._calls_s.append(self._clock.now_s())
        return Reply(response.status_code, response.reason_phrase, response.headers, bytes(content))

    def _need_time(self, seconds: float, why: str) -> None:
        if seconds >= self.time_left_s:
            raise ServiceError(f"{why}, and the time allowed for fetching is used up; the next fetch resumes here")

    def _quoted(self, text: object) -> str:
        """A service's words, fit for a log: an error page may echo what it was sent."""
        words = str(text)
        for secret in filter(None, (self._secret, self._token, self._account)):
            as_form = str(httpx.QueryParams({"": secret}))[1:]
            for spelling in (secret, json.dumps(secret)[1:-1], as_form):
                words = words.replace(spelling, "***")
        return " ".join(words.split())[:200]

    def _refused_account(self, reason: object) -> ServiceError:
        return ServiceError(f"refused the login ({self._quoted(reason)}); check {' and '.join(self.variables)}")


def _error_of(state: RetryCallState) -> Any:
    return state.outcome and state.outcome.exception()
