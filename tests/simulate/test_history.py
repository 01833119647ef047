from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.paper_cases import paper_plant
from bidtree.errors import InputError
from bidtree.market.hours import hours_between
from bidtree.scenarios.readiness import missing_inputs
from bidtree.simulate.demo_files import DEMO_DAY, write_demo_files
from bidtree.simulate.history import simulate
from bidtree.simulate.plant_series import asm_calls
from bidtree.sources.ingest import ingest
from tests.inputs.helpers import DAY, ago, changed, put, put_calls, put_prices, run_stages


def test_calls_are_calibrated_to_the_paper():
    hours = hours_between(date(2000, 1, 1), date(2039, 12, 31))
    power, price = asm_calls(paper_plant("ccgt"), hours, 60.0)
    assert (hours.by_clock(power).max(axis=1) == 0).mean() == pytest.approx(0.408, abs=0.01)
    assert np.corrcoef(power[1:], power[:-1])[0, 1] == pytest.approx(0.79, abs=0.01)  # at lag 1, the PACF too
    assert (price.min(), price.max()) == (98, 116)


@pytest.mark.parametrize(
    ("name", "kind", "table"),
    [("ccgt", "asm", "asm_accepted"), ("vpp", "pv", "pv_output"), ("chp", "heat", "heat_demand")],
)
def test_a_day_is_the_same_in_any_range_labelled_and_never_doubled(home, name, kind, table):
    assert simulate(home.lake, home.plant(name), kind, ago(9), DAY) == 10
    first = home.lake.read(table, ago(9), DAY)
    simulate(home.lake, home.plant(name), kind, ago(300), ago(-5))
    pd.testing.assert_frame_equal(home.lake.read(table, ago(9), DAY, hidden=True), first)
    assert set(first["simulated"]) == {True}


def test_real_days_are_left_alone_even_without_calls(home):
    plant = home.plant("ccgt")
    put_calls(home.lake, plant, ago(20), ago(11), 0.0, origin="gme")
    put_calls(home.lake, plant, ago(10), ago(1), 33.0)
    assert simulate(home.lake, plant, "asm", ago(25), ago(1)) == 5
    rows = home.lake.read("asm_accepted", ago(20), ago(1), hidden=True)
    assert (len(rows), set(rows["accepted_mw"])) == (240, {33})


def test_simulated_output_follows_a_real_forecast(home):
    put(home.lake, "pv_forecast", DAY, DAY, plant="vpp", power_mw=2.0)
    simulate(home.lake, home.plant("vpp"), "pv", DAY, DAY)
    assert not home.lake.read("pv_forecast", DAY, DAY, hidden=True)["simulated"].any()
    assert home.lake.read("pv_output", DAY, DAY)["power_mw"].between(0.3, 12).all()


def test_call_prices_follow_the_stored_dam(home):
    put_prices(home.lake, ago(20), ago(1), 300.0)
    simulate(home.lake, home.plant("ccgt"), "asm", ago(40), ago(1))
    assert home.lake.read("asm_accepted", ago(40), ago(21))["price_eur_mwh"].max() <= 116
    assert home.lake.read("asm_accepted", ago(20), ago(1))["price_eur_mwh"].min() > 400


@pytest.mark.parametrize(
    ("kind", "last", "cause"), [("pv", DAY, r"no \[pv\] section"), ("wind", DAY, "kinds"), ("asm", ago(1), "before")]
)
def test_what_cannot_be_simulated_is_refused(home, kind, last, cause):
    with pytest.raises(InputError, match=cause):
        simulate(home.lake, home.plant("ccgt"), kind, DAY, last)


def test_the_demo_files_ingest_and_leave_nothing_late_or_unlabelled(home, tmp_path):
    plants = home.plants()[0]
    outcomes = ingest(home, write_demo_files(tmp_path / "files", plants, history_days=30))
    assert [outcome.error for outcome in outcomes if outcome.error] == []
    for plant in plants:
        frames, _ = run_stages(home.lake, changed(plant, scenarios={"draws": 200}), DEMO_DAY)
        assert frames["day_inputs"].query("source != 'none'")["simulated"].all()
        assert not frames["day_inputs"]["late"].any()
        assert missing_inputs(home.lake, plant, ago(-7, DEMO_DAY)) == []
