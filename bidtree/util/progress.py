"""The callback through which long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(message: str) -> None:
    """Drops a progress message."""
