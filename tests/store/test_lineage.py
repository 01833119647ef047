from datetime import date

import pandas as pd
import pytest

from bidtree.store.lineage import TracedLake, changes

DAY, LATER = date(2025, 3, 10), date(2025, 3, 20)


def declare(home, day, name, is_on=None, level_mwh=None, source_file="state.csv"):
    row = {"plant": "site", "day": day, "name": name, "is_on": is_on, "level_mwh": level_mwh}
    row |= dict.fromkeys(("hours_in_state", "power_mw", "known_utc", "source_sha256"))
    home.lake.put("declared_state", pd.DataFrame([row | {"simulated": False, "source_file": source_file}]))


@pytest.fixture
def lineage(home):
    declare(home, DAY, "gt", is_on=True)
    traced = TracedLake(home.lake.root)
    assert traced.read("declared_state", DAY, DAY, plant="site")["is_on"].tolist() == [True]
    return traced.lineage({})


def test_a_read_is_not_outdated_by_another_day_of_its_month_even_with_nulls(home, lineage):
    declare(home, LATER, "tank", level_mwh=3.0)
    assert changes(home.lake, lineage, {}) == []


def test_a_read_is_outdated_by_another_value_but_not_by_another_file(home, lineage):
    declare(home, DAY, "gt", is_on=True, source_file="again.csv")
    assert changes(home.lake, lineage, {}) == []
    declare(home, DAY, "gt", is_on=False)
    assert changes(home.lake, lineage, {}) == ["declared_state"]
