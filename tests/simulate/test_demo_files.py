from datetime import timedelta

import pytest

from bidtree.market.hours import hours_between
from bidtree.simulate import market_series, plant_series
from bidtree.simulate.demo_files import write_demo_files
from bidtree.sources.ingest import ingest
from tests.sources.helpers import AUTUMN, SPRING, price_xml, stored, taken


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_the_files_give_the_simulated_series_and_displace_no_real_row(home, tmp_path, day):
    taken(home, price_xml(day))
    plant, hours = home.plant("vpp"), hours_between(day - timedelta(days=15), day + timedelta(days=8))
    outcomes = ingest(home, write_demo_files(tmp_path / "out", [plant], day, history_days=15))
    assert all(outcome.simulated and not outcome.error for outcome in outcomes)
    prices = stored(home, "dam_prices", zone="NORD")
    is_real = (prices["day"] == day).to_numpy()
    assert prices["simulated"].tolist() == (~is_real).tolist()
    assert prices["price_eur_mwh"][~is_real].tolist() == market_series.dam_eur_mwh(hours)[~is_real].tolist()
    assert stored(home, "zonal_load")["load_mw"].tolist() == market_series.load_mw("NORD", hours).tolist()
    assert stored(home, "generation")["power_mw"].tolist() == market_series.national_pv_mw(hours).tolist()
    assert stored(home, "pv_output")["power_mw"].tolist() == plant_series.pv_power_mw(plant.pv, hours)[1].tolist()
    assert [len(stored(home, table)) for table in ("gas_prices", "carbon_prices", "asm_days")] == [24] * 3
    assert 0 < stored(home, "asm_accepted")["day"].nunique() < 24  # the days without calls are known too
