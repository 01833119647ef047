"""Promise 1: a program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.release.surface import REQUIRED, surface

RELEASES = sorted(Path(__file__).parent.glob("*/surface.txt"))
CORRECTED = {"plant file fuel carbon_price_eur_t defaults to 0.0"}  # which made fuel too cheap


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return set(request.param.read_text().splitlines())


def test_all_that_was_released_is_still_there(home, released):
    promised = {fact for fact in released if not fact.endswith(REQUIRED)}
    assert {fact.split()[0] for fact in promised} >= {"command", "api", "plant", "problem", "asset", "job", "table"}
    assert sorted(promised - surface(home) - CORRECTED) == []


def test_nothing_released_requires_more_than_it_did(home, released):
    added = [fact.removesuffix(REQUIRED) for fact in surface(home) - released if fact.endswith(REQUIRED)]
    owners = {
        fact: fact.partition(" argument")[0] if " argument" in fact else fact.rpartition(" ")[0] for fact in added
    }
    assert [fact for fact, owner in owners.items() if any(f"{old} ".startswith(f"{owner} ") for old in released)] == []
