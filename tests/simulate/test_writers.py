from datetime import date

import pandas as pd
import pytest

from bidtree.market.calendar import days_between
from bidtree.simulate import writers
from bidtree.sources.ingest import ingest
from bidtree.store.frames import period_frame
from tests.sources.helpers import AUTUMN, DAY, SPRING, price_xml, stored, taken

DAYS = [SPRING, DAY, AUTUMN, date(2025, 1, 1)]


def series(minutes, value, **key):
    frame = pd.concat([period_frame(day, minutes) for day in DAYS], ignore_index=True)
    return frame.assign(**key, **{value: 1 + frame.index * 37 % 91 * 1.125})


def assert_round_trip(home, folder, table, frame):
    outcomes = ingest(home, [folder])
    assert all(outcome.simulated and not outcome.error for outcome in outcomes)
    rows = stored(home, table)
    assert rows["simulated"].all()
    pd.testing.assert_frame_equal(rows[list(frame.columns)], frame.reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("write", "table", "value", "key"),
    [
        (writers.write_price_workbook, "dam_prices", "price_eur_mwh", {"zone": "NORD"}),
        (writers.write_price_zip, "dam_prices", "price_eur_mwh", {"zone": "PUN"}),
        (writers.write_load_export, "zonal_load", "load_mw", {"zone": "CNOR"}),
        (writers.write_generation_export, "generation", "power_mw", {"source": "photovoltaic"}),
    ],
)
def test_market_files_come_back_as_written(home, tmp_path, write, table, value, key, minutes):
    frame = series(minutes, value, **key)
    write(tmp_path / "out", frame)
    assert_round_trip(home, tmp_path / "out", table, frame)


@pytest.mark.parametrize(
    ("table", "frame"),
    [
        ("pv_forecast", series(15, "power_mw", plant="vpp")),
        ("heat_measured", series(60, "heat_mw", plant="chp")),
        ("own_price_forecast", series(60, "price_eur_mwh", plant="ccgt")),
        ("asm_accepted", series(60, "accepted_mw", unit="UP_A", price_eur_mwh=99.5)),
    ],
)
def test_own_tables_come_back_as_written(home, tmp_path, table, frame):
    writers.write_own_table(tmp_path / "out", table, frame)
    assert_round_trip(home, tmp_path / "out", table, frame)


def test_gas_is_split_by_thermal_year(home, tmp_path):
    gas = pd.DataFrame({"day": days_between(date(2024, 9, 29), date(2024, 10, 2)), "price_eur_mwh": 31.125})
    assert len(writers.write_gas_workbook(tmp_path / "out", gas)) == 2
    assert_round_trip(home, tmp_path / "out", "gas_prices", gas)


@pytest.mark.parametrize("minutes", [15, 60])
def test_offers_make_days_without_calls_known(home, tmp_path, minutes):
    accepted = series(minutes, "accepted_mw", unit="UP_A", price_eur_mwh=99.5)
    writers.write_offers_zip(tmp_path / "out", accepted, [*DAYS, date(2025, 1, 2)])
    assert_round_trip(home, tmp_path / "out", "asm_accepted", accepted)
    assert list(stored(home, "asm_days")["day"]) == [*DAYS, date(2025, 1, 2)]


def test_a_simulated_file_never_displaces_real_rows(home, tmp_path):
    taken(home, price_xml())
    writers.write_price_zip(tmp_path / "out", series(60, "price_eur_mwh", zone="NORD"))
    ingest(home, [tmp_path / "out"])
    assert list(stored(home, "dam_prices", zone="NORD", day=DAY)["price_eur_mwh"][:2]) == [101.5, 102.5]
