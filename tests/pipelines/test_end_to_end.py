import re
import shutil
from datetime import date
from pathlib import Path

import pytest

from bidtree.market.gate_closure import gate_closure_utc
from bidtree.planning.day_ahead import prepare_day
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.store.home import open_home
from bidtree.store.versions import version_in_force
from tests.pipelines.helpers import bidtree, edit_plant, piped_sql, rows, small_home

pytestmark = pytest.mark.slow


@pytest.mark.long
@pytest.mark.parametrize(("day", "hours"), [(date(2019, 3, 31), 23), (date(2019, 10, 27), 25)])
def test_every_stage_takes_a_clock_change(tmp_path, run, day, hours):
    home = small_home(tmp_path, day, PAPER_PLANTS)
    edit_plant(home, "ccgt", "step_minutes = 60", "step_minutes = 15")
    for name in PAPER_PLANTS:
        run(home, day, name)
        run(home, day, name, "settle")
        assert home.report_path(name, day).exists()
    periods = [("ccgt", 4 * hours), ("chp", hours), ("vpp", hours)]
    assert rows(home, "SELECT plant, count(*) FROM planned_positions GROUP BY 1 ORDER BY 1") == periods
    assert rows(home, "SELECT plant, count(*) / 6 FROM settlement_periods GROUP BY 1 ORDER BY 1") == periods


@pytest.mark.long
def test_a_plant_on_auto_goes_from_hours_to_quarter_hours_with_the_market_and_carries_its_state(tmp_path):
    eve, first = date(2025, 9, 30), date(2025, 10, 1)
    home = small_home(tmp_path, first)
    edit_plant(home, "ccgt", "step_minutes = 60", 'step_minutes = "auto"')
    edit_plant(home, "ccgt", "om_cost", "longer_stops = [{ after_h = 30, start_cost_eur = 25000 }]\nom_cost")
    outage = 'unit = "U1"\nkind = "outage"\nstart = 2025-10-01T12:00:00\nend = 2025-10-01T20:00:00\n'
    edit_plant(home, "ccgt", "[market]", f"[[restrictions]]\n{outage}\n[market]")
    bidtree(tmp_path, "backtest", "--plant", "ccgt", "--from", eve, "--to", first)

    steps = "SELECT day, minutes, count(*) FROM planned_positions GROUP BY ALL ORDER BY 1"
    assert rows(home, steps) == [(eve, 60, 24), (first, 15, 96)]
    assert rows(home, "SELECT state_source FROM plans ORDER BY day") == [("plant_file",), ("simulated_plan",)]
    assert rows(home, "SELECT count(*), count(profit_eur) FROM backtests") == [(7, 7)]
    version = version_in_force(home.lake, "ccgt", eve)
    later, _ = prepare_day(home.lake, home.plant("ccgt"), eve).outlook.later_days(gate_closure_utc(eve))
    assert [hour for hour, mw in enumerate(later.unit_limits["U1"].max_power_mw) if not mw] == list(range(12, 20))
    assert version.load()[0].plant.units[0].longer_stops[0].after_h == 30


@pytest.mark.long
def test_real_files_give_a_bid_for_the_25_hour_day(tmp_path, market_data):
    prices = [market_data / "gme" / "prices" / f"Anno {year}_12.xlsx" for year in (2018, 2019, 2020)]
    gas = (market_data / "gme" / "gas").glob("Annotermico*.xlsx")
    carbon = market_data / "carbon" / "emission-spot-primary-market-auction-report-2020-data.xlsx"
    bidtree(tmp_path, "ingest", *prices, *gas, carbon, *(market_data / "terna").glob("*-2020.xlsx"))
    bidtree(tmp_path, "simulate", "asm", "--plant", "ccgt", "--from", "2018-01-01", "--to", "2020-12-31")
    bidtree(tmp_path, "plan", "--plant", "ccgt", "--day", "2020-10-25")

    assert [int(row["period"]) for row in piped_sql(tmp_path, "FROM planned_positions ORDER BY period")] == list(
        range(1, 26)
    )
    (plan,) = piped_sql(tmp_path, "FROM plans")
    assert (plan["simulated_inputs"], plan["degraded"]) == ("true", "false")
    assert open_home(tmp_path).report_path("ccgt", date(2020, 10, 25)).exists()


@pytest.mark.long
def test_the_tutorial_works_with_the_files_that_it_asks_for(tmp_path, market_data):
    text = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
    names = re.findall(r"`([^`]+\.xlsx)`", text)
    (downloads := tmp_path / "downloads").mkdir()
    for name in names:
        shutil.copy(next(path for path in market_data.rglob("*") if path.name == name), downloads)
    commands = re.findall(r"(?m)(?:^|`)bidtree ((?:init|ingest|simulate asm|plan|backtest) [^`\n]+)", text)
    assert [command.split()[0] for command in commands] == ["init", "ingest", "simulate", "ingest", "plan", "backtest"]
    (state := tmp_path / "state.csv").write_text(re.search(r"printf '(.*)'", text)[1].replace("\\n", "\n"))
    for command in commands:  # the backtest's first day needs the earliest data
        paths = command.replace("~/Downloads/gme", str(downloads)).replace("state.csv", str(state))
        bidtree(tmp_path / "home", *paths.replace("10-31", "10-02").split())
    shown = "SELECT count(*), bool_or(degraded), count(carbon_price_eur_t) FROM plans JOIN plan_fuel USING (day)"
    assert rows(open_home(tmp_path / "home"), shown) == [(3, False, 3)]
