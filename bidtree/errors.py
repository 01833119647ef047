"""Failures that a user can act on. The command line prints their message without a traceback."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date


class BidtreeError(Exception):
    """The base of every failure whose message is meant for the user."""


class InputError(BidtreeError):
    """A file or setting is wrong. The message names the file, the place and the cause."""


class MissingDataError(BidtreeError):
    """The home lacks data that the work needs, or has it too old. The message says how to get it."""


class DamagedFileError(BidtreeError):
    """A stored file cannot be read. The message names the file, and says how to make it again."""


class InfeasibleError(BidtreeError):
    """No plan exists. The message names the step, the balance or limit, and the amount."""


class SolveError(BidtreeError):
    """A plan may exist, but none that passes the checker was found."""


class OutdatedFileError(BidtreeError, OSError):
    """Files could not be replaced, and keep their old content. The message has a line for each."""


@contextmanager
def on_day(day: date) -> Iterator[None]:
    """Notes on any error in the block which day it was for. The note survives the way back from a worker process."""
    try:
        yield
    except Exception as error:
        vars(error).setdefault("failed_day", day)
        raise


def days_before_failure(error: Exception, days: Sequence[date]) -> list[date]:
    """Returns the days before the one that `on_day` noted on the error, or none if it noted no day."""
    return [day for day in days if day < vars(error).get("failed_day", date.min)]
