"""Each file in BIDTREE_ORDINARY_FILES, against the value that the folder's README gives for it."""

import os
import re
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from bidtree.sources.ingest import ingest
from tests.sources.helpers import stored

FOLDER = Path(os.environ.get("BIDTREE_ORDINARY_FILES", ""))
FILES = sorted(FOLDER.glob("*.csv")) if FOLDER.name else []
pytestmark = pytest.mark.skipif(not FOLDER.name, reason="BIDTREE_ORDINARY_FILES is not set")


def right_values():
    """By file, the value and the unit of 12:00 to 13:00 Italian time on 17 June 2025."""
    rows = re.findall(r"(?m)^\| `(.+?)` \|.*\| ([\d.]+) (\S+) \|$", (FOLDER / "README.md").read_text("utf-8"))
    return {name: (float(value), unit) for name, value, unit in rows}


def test_every_file_has_a_right_value():
    assert sorted(right_values()) == [path.name for path in FILES] != []


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_right_value_is_stored(home, path):
    value, unit = right_values()[path.name]
    if (mapping := path.with_suffix(".toml")).exists():
        home.plant_path("vpp").write_text(f"{home.plant_path('vpp').read_text()}\n{mapping.read_text()}")
    (outcome,) = ingest(home, [path], plant="vpp" if unit == "MW" else None)
    assert outcome.error is None
    if unit == "MW":
        rows = stored(home, "pv_output", day=date(2025, 6, 17)).rename(columns={"power_mw": "value"})
    else:
        rows = stored(home, "dam_prices", zone="NORD").rename(columns={"price_eur_mwh": "value"})
    hour = rows[rows["start_utc"].dt.floor("h") == datetime(2025, 6, 17, 10, tzinfo=UTC)]
    assert (hour["minutes"].sum(), hour["value"].mean()) == (60, pytest.approx(value))
