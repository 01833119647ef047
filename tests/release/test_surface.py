"""Promise 1: a program written against a release keeps working, unless the changelog says what to change."""

import re
from pathlib import Path

import pytest

from tests.release.surface import REQUIRED, surface

RELEASES = sorted(Path(__file__).parent.glob("*/surface.txt"))
CHANGELOG = (Path(__file__).parents[2] / "CHANGELOG.md").read_text()
_KINDS = r"command|api|plant file|problem file|asset|job|schedule|sensor|table"
_DETAILS = r" (takes|may be|defaults to|is a|in group) .*| (VARCHAR|INTEGER|DOUBLE|BOOLEAN|DATE|TIMESTAMP)$"


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def release(request):
    """Its format version."""
    return int(request.param.parent.name)


@pytest.fixture
def released(release):
    return set((Path(__file__).parent / str(release) / "surface.txt").read_text().splitlines())


def names_in_changelog(changelog, release):
    """All that stands in backticks under the headings of later releases."""
    _, *parts = re.split(r"(?m)^## .*\bformat (\d+)\b.*$", changelog, flags=re.IGNORECASE)
    later = "".join(text for number, text in zip(parts[::2], parts[1::2], strict=True) if int(number) > release)
    return {tuple(re.split(r"[ ./]", name)) for name in re.findall(r"`([^`]+)`", later)}


def unannounced(promised, present, names):
    """The facts that hold no more, and that the changelog does not name in full, as in `market.step_minutes`.

    The name of a table, a section or a command stands for all that it held only if it has gone whole.
    """
    kept = {path_of(fact)[:length] for fact in present for length in range(1, len(path_of(fact)) + 1)}
    gone = names - kept
    return {
        fact
        for fact in promised - present
        if path_of(fact) not in names and not any(path_of(fact)[: len(name)] == name for name in gone)
    }


def path_of(fact):
    subject = re.sub(_DETAILS, "", re.sub(rf"^({_KINDS}) ", "", fact))
    return tuple(re.split(r" has the \w+ | has |[ ./]", subject))


def test_a_name_goes_or_a_default_changes_only_if_the_changelog_names_it(home, release, released):
    promised, names = {fact for fact in released if not fact.endswith(REQUIRED)}, names_in_changelog(CHANGELOG, release)
    assert {fact.split()[0] for fact in promised} >= {"command", "api", "plant", "problem", "asset", "job", "table"}
    assert sorted(unannounced(promised, surface(home), names)) == []


@pytest.mark.parametrize(
    ("fact", "is_named"),
    [
        ("plant file market step_minutes defaults to 60", True),
        ("plant file market dam_bid defaults to curve", False),
        ("table plans has route VARCHAR", True),
        ("table plans has method VARCHAR", False),
        ("command ingest --plant takes text", True),
        ("command ingest", False),
        ("plant file zone", False),
        ("table dam_bids has period INTEGER", True),
    ],
)
def test_the_changelog_excuses_only_what_a_later_release_names(fact, is_named):
    later = "`market.step_minutes`, `plans.route`, `ingest --plant`, `plans`, `dam_bids`"
    names = names_in_changelog(f"## Format 6\n{later}\n## Format 5\n`zone`\n", 5)
    assert unannounced({fact}, {"table plans has day DATE"}, names) == (set() if is_named else {fact})


def test_nothing_released_requires_more_than_it_did(home, released):
    added = [fact.removesuffix(REQUIRED) for fact in surface(home) - released if fact.endswith(REQUIRED)]
    owners = {
        fact: fact.partition(" argument")[0] if " argument" in fact else fact.rpartition(" ")[0] for fact in added
    }
    assert [fact for fact, owner in owners.items() if any(f"{old} ".startswith(f"{owner} ") for old in released)] == []
