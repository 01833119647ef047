"""Keeps each day's report linked to the nearest reports before and after it, whichever was written first."""

import os
import re
from bisect import bisect_left, bisect_right
from datetime import date
from pathlib import Path

from bidtree.publish.wording import short_day
from bidtree.util.files import write_bytes

_DAY_PAGE = re.compile(r"\d{4}-\d\d-\d\d\.html")
_LINKS = re.compile(rb'(?<=<span id="neighbours">).*?(?=</span>)')


def report_days(folder: Path) -> list[str]:
    """In order and as text, which is quick for ten years of them."""
    files = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208
    return sorted(file[:10] for file in files if _DAY_PAGE.fullmatch(file))


def neighbours(folder: Path, day: date) -> dict[str, date]:
    """By the name that HTML gives the relation."""
    days = report_days(folder)
    nearest = {"prev": days[: bisect_left(days, str(day))][-1:], "next": days[bisect_right(days, str(day)) :][:1]}
    return {relation: date.fromisoformat(found[0]) for relation, found in nearest.items() if found}


def neighbour_links(folder: Path, day: date) -> str:
    labels = {"prev": "&larr; {}", "next": "{} &rarr;"}
    return " ".join(
        f'<a rel="{relation}" href="{other}.html">{labels[relation].format(short_day(other))}</a>'
        for relation, other in neighbours(folder, day).items()
    )


def relink(folder: Path, day: date) -> None:
    """A page from a release without these links is left as it is."""
    page = (path := folder / f"{day}.html").read_bytes()
    if (linked := _LINKS.sub(neighbour_links(folder, day).encode(), page, count=1)) != page:
        write_bytes(path, linked)
