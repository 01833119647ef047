"""Every real file, read or refused. Expected values are known figures, or come from reading it another way."""

import re
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidtree.problem.check import check_plan
from bidtree.scenarios.build import build_matrices, build_tree, day_problem
from bidtree.scenarios.features import build_features
from bidtree.simulate.history import simulate
from bidtree.solve.methods import solve
from bidtree.sources.ingest import ingest
from tests.sources.helpers import add_mapping, stored

REFUSED = {
    "MB_ME_MBResults_2025-12-20.csv": "balancing market",
    "20231204MGPOffertePubbliche.zip": "damaged zip",
    "20210902MI1Prezzi.xml": "the market MI1",
    "20210922MGPPrezziConvenzionali.xml": "conventional prices",
    "20240101_20241231_MGP_PrezziZonali.xlsx": "daily averages",
    "spain_energy_dataset_license.txt": "not a GME or Terna file",
    "spain_energy_dataset.csv.zip": "[[tables]]",
    "flensburg_heat_load.csv": "[[tables]]",
}
# Hours, and the means of PUN and NORD.
YEARS = {
    "Anno 2017.xlsx": (8760, 53.95, 54.41),
    "Anno 2018_12.xlsx": (8760, 61.31, 60.713),
    "Anno 2019_12.xlsx": (8760, 52.32, 51.25),
    "Anno 2020_12.xlsx": (8784, 38.92, 37.790),
    "Anno 2022_12.xlsx": (8760, 303.95, 307.812),
    "Anno 2024_12.xlsx": (8784, 108.52, 107.41),
    "Anno 2025_12_60.xlsx": (8760, 115.94, 115.86),
    "Anno 2025_12_15.xlsx": (35040, 115.94, 115.86),
}
# Table, rows, and the row of the header.
TERNA = {
    "10_oct_2020.csv": ("generation", 3725, 0),
    "3_mar-2020.csv": ("generation", 3715, 0),
    "renawable_production.csv": ("generation", 3720, 0),
    "terna_gen_2024.csv": ("generation", 52704, 0),
    "Export-DownloadCenterFile-20250807-123037.xlsx": ("generation", 576, 0),
    "Export-DownloadCenterFile-20250807-115243.xlsx": ("zonal_load", 576, 0),
    "electrical-consumption-2024.csv": ("zonal_load", 35136, 0),
    "load-07-2021.csv": ("zonal_load", 1728, 0),
    "load_total_north_hourly_2024.xlsx": ("zonal_load", 35136, 0),
    "load_total_north_hourly_2025.xlsx": ("zonal_load", 35040, 0),
    "jan-apr-2020.xlsx": ("zonal_load", 81284, 2),
    "may-aug-2020.xlsx": ("zonal_load", 82656, 2),
    "set-dec-2020.xlsx": ("zonal_load", 82012, 2),
}
HEAT = """table = "heat_demand"
columns = { time = "", value = "Flensburg" }
timezone = "+01:00"
scale = 0.18"""
PV = 'table = "{}"\ncolumns = {{ time = "time", value = "{}" }}\nscale = 0.017'
pytestmark = pytest.mark.slow


@pytest.fixture
def read(home, market_data):
    def read(name, plant=None):
        (path,) = (path for path in market_data.rglob("*") if path.name == name)
        (outcome,) = ingest(home, [path], plant=plant)
        assert outcome.error is None or name in REFUSED
        return path, outcome

    return read


def prices(home, zone):
    return stored(home, "dam_prices", zone=zone)["price_eur_mwh"]


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_refused(read, name, cause):
    _, outcome = read(name)
    assert cause in outcome.error
    assert not outcome.rows


@pytest.mark.parametrize("name", YEARS)
def test_yearly_prices(home, read, name):
    read(name)
    count, pun, nord = YEARS[name]
    digits = 3 if name[5:9] in ("2018", "2020", "2022") else 2
    assert (len(prices(home, "NORD")), round(prices(home, "NORD").mean(), digits)) == (count, nord)
    assert round(prices(home, "PUN").mean(), 2) == pun


@pytest.mark.parametrize("year", ["2018-data.xls", "2020-data.xlsx", "2022-data.xlsx"])
def test_auction_reports(home, read, year):
    path, _ = read(f"emission-spot-primary-market-auction-report-{year}")
    auctions = pd.read_excel(path, header=5, engine="calamine").dropna(subset="Auction Price €/tCO2")
    general = auctions[auctions["Contract"] == "T3PA"].sort_values("Date")
    rows = stored(home, "carbon_prices")
    assert rows["day"].tolist() == general["Date"].dt.date.tolist()
    assert rows["price_eur_t"].tolist() == general["Auction Price €/tCO2"].tolist()


def test_carbon_tables(home, read):
    path, _ = read("Carbon Emissions Futures Historical Data.csv")
    export, rows = pd.read_csv(path)[::-1], stored(home, "carbon_prices")
    assert rows["day"].tolist() == pd.to_datetime(export["Date"], format="%m/%d/%Y").dt.date.tolist()
    assert rows["price_eur_t"].tolist() == export["Price"].tolist()
    path, _ = read("EU_carbon_permit_price.csv")
    alone = pd.read_csv(path, parse_dates=["Date"]).dropna().assign(day=lambda rows: rows["Date"].dt.date)
    both = alone.drop_duplicates("day", keep=False).merge(stored(home, "carbon_prices", hidden=True, origin="eex"))
    assert len(both) > 2800
    assert both["price_eur_t"].tolist() == both["Auction Price €/tCO2"].tolist()


def test_the_long_day(home, read):
    read("MGP_Prezzi2019102720191027(1).zip")
    assert (len(prices(home, "NORD")), round(prices(home, "NORD").sum(), 3)) == (25, 976.197)


@pytest.mark.parametrize(
    "name",
    ["20170201MGPPrezzi.xml", "20180401MGPPrezzi.xml", "20210830MGPPrezzi.xml", "MGP_Prezzi2017020120170228.zip"],
)
def test_daily_prices(home, read, name):
    path, _ = read(name)
    content = path.read_bytes()
    if name.endswith(".zip"):
        with zipfile.ZipFile(path) as archive:
            content = b"".join(map(archive.read, sorted(archive.namelist())))
    expected = [float(text.replace(b",", b".")) for text in re.findall(b"<SICI>(.+?)<", content)]
    assert list(prices(home, "SICI")) == expected != []


def test_the_sites_hourly_export(home, read):
    read("20240101_20241231_PUN.xlsx")
    assert (len(prices(home, "PUN")), round(prices(home, "PUN").mean(), 2)) == (8784, 108.52)


@pytest.mark.parametrize("day", ["2025-12-20", "2025-12-30"])
def test_api_prices(home, read, day):
    path, _ = read(f"MGP_ME_ZonalPrices_{day}.csv")
    expected = pd.read_csv(path).query("zone == 'NORD'").sort_values("period")["price"]
    assert list(prices(home, "NORD")) == pytest.approx(list(expected))
    assert len(expected) == 96


def test_zonal_msd_results(home, read):
    path, _ = read("MSD_ME_MSDExAnteResults_2025-12-20.csv")
    rows = stored(home, "asm_zonal_results")
    assert (len(rows), rows["up_mwh"].sum(), len(rows.query("zone == 'NORD' and down_mwh > 0"))) == (901, 0, 45)
    assert rows["down_mean_eur_mwh"].sum() == pytest.approx(pd.read_csv(path)["averagepurchasingprice"].sum())


def test_gas_workbooks_xml_and_list(home, read, market_data):
    for path in sorted(market_data.rglob("Annotermico*")):
        read(path.name)
        sheet = pd.read_excel(path, sheet_name=1, engine="calamine").iloc[:, :2].apply(pd.to_numeric, errors="coerce")
        rows = stored(home, "gas_prices", source_file=path.name)
        assert [
            [int(f"{day:%Y%m%d}"), x] for day, x in rows[["day", "price_eur_mwh"]].to_numpy()
        ] == sheet.dropna().to_numpy().tolist()
    before = stored(home, "gas_prices").set_index("day")["price_eur_mwh"]
    assert sum(day.year == 2017 for day in before.index) == 365 - 48
    read("20210901MGPGASSintesiScambio.xml")
    session = stored(home, "gas_prices", source_file="20210901MGPGASSintesiScambio.xml")
    assert list(session["price_eur_mwh"].round(3)) == [before[date(2021, 9, 2)]]
    path, _ = read("GAS-MGP.csv")
    listed = stored(home, "gas_prices", source_file=path.name)["price_eur_mwh"]
    assert list(listed) == pytest.approx(list(pd.read_csv(path, sep=";")["MGP-GAS"].dropna()))


def test_mgp_offers_are_no_calls(home, read):
    _, outcome = read("20231204MGPOffertePubbliche-repaired.zip")
    assert outcome.notes[0].startswith("118,341 MGP offers")
    assert stored(home, "asm_accepted").empty
    assert stored(home, "asm_days").empty


@pytest.mark.parametrize("name", TERNA)
def test_terna(home, read, name):
    """Each hour of the clock has the file's total, and each series runs without a hole."""
    table, count, header = TERNA[name]
    path, _ = read(name)
    rows = stored(home, table)
    raw = pd.read_csv(path) if name.endswith(".csv") else pd.read_excel(path, header=header, engine="calamine")
    raw = raw[raw.iloc[:, 1].notna()]
    clock = pd.to_datetime(raw["Date"], dayfirst="/" in str(raw["Date"].iloc[0])).dt.floor("h")
    local = rows["start_utc"].dt.tz_convert("Europe/Rome").dt.tz_localize(None).dt.floor("h")
    value, series = (rows["power_mw"] / 1000, "source") if table == "generation" else (rows["load_mw"], "zone")
    assert len(rows) == count
    assert np.allclose(value.groupby(local).sum(), raw.iloc[:, 1].groupby(clock).sum())
    assert rows.groupby(series)["start_utc"].diff().nunique() == 1


def test_imbalance_prices(home, read):
    path, _ = read("Prezzi_Giornalieri_Quarto_Orario_20250805.xlsx")
    expected = pd.read_excel(path, header=1, engine="calamine").query("Macrozona == 'SUD'").iloc[:, -1]
    assert list(stored(home, "imbalance_prices", macrozone="SUD")["price_eur_mwh"]) == list(expected)


def test_a_chp_and_a_vpp_day_are_planned_on_real_heat_and_pv(home, read):
    day = date(2018, 3, 25)  # 23 hours
    add_mapping(home, "chp", HEAT)
    add_mapping(home, "vpp", PV.format("pv_forecast", "forecast solar day ahead"))
    add_mapping(home, "vpp", PV.format("pv_output", "generation solar"))
    heat_path, heat = read("flensburg_heat_load.csv", "chp")
    pv_path, pv = read("spain_energy_dataset.csv.zip", "vpp")
    assert (heat.rows, pv.rows) == ({"heat_demand": 96432}, {"pv_forecast": 35064, "pv_output": 35046})
    read("Anno 2018_12.xlsx")
    read("Annotermico_2017-2018_09.xlsx")
    read("emission-spot-primary-market-auction-report-2018-data.xls")
    simulate(home.lake, home.plant("chp"), "asm", date(2018, 1, 1), day)

    heat_mw = pd.read_csv(heat_path, sep=";", index_col=0).loc["2018-03-25 00":"2018-03-25 23", "Flensburg"] * 0.18
    assert planned(home, "chp", day).heat_demand_mw == pytest.approx(tuple(heat_mw))
    forecast = pd.read_csv(pv_path).query("time.str.startswith('2018-03-25')")["forecast solar day ahead"] * 0.017
    assert list(stored(home, "pv_forecast", day=day)["power_mw"]) == pytest.approx(list(forecast))
    available = [mw for node in planned(home, "vpp", day).nodes for mw in node.pv_available_mw]
    assert 0.5 < max(available) / forecast.max() < 2


def planned(home, name, day):
    """The day's problem on a small tree, once it has been solved and checked."""
    plant = home.plant(name)
    plant = plant.model_copy(update={"scenarios": plant.scenarios.model_copy(update={"branches": 2, "draws": 200})})
    frames = build_features(home.lake, plant, day)
    frames |= build_matrices(plant, day, frames)
    frames |= build_tree(plant, day, frames)
    problem = day_problem(plant, day, frames, plant.equipment)
    assert check_plan(problem, solve(problem, time_limit_s=10)) == []
    return problem
