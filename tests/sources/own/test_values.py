"""Units, sizes, PVGIS and unit codes."""

import json

import pytest

from bidtree.simulate.history import simulate
from tests.sources.helpers import DAY, add_mapping, lines, refused, stored, taken

MAPPED = 'table = "pv_output"\ncolumns = {{ time = "t", value = "{}" }}\n{}'
PVGIS_ROWS = [(f"20200617:{hour:02}11", hour * 2e6) for hour in range(24)]
PVGIS = lines(
    "Latitude (decimal degrees):\t45.400",
    "Radiation database:\tPVGIS-SARAH3",
    "",
    "Nominal power of the PV system (c-Si) (kWp):\t100000.0",
    "time,P,G(i),H_sun,T2m,WS10m,Int",
    *(f"{stamp},{watts},1.5,2.5,20.1,1.2,0.0" for stamp, watts in PVGIS_ROWS),
    "",
    "P: PV system power (W)",
    "Int: 1 means solar radiation values are reconstructed",
    "",
    "PVGIS (c) European Union, 2001-2025",
)


def pv(home):
    return list(stored(home, "pv_output")["power_mw"])


@pytest.mark.parametrize(
    ("header", "units", "setting", "value"),
    [
        ("P", "[dd/mm/yyyy hh:mm];[kW]", "", 50_000),
        ("P", ";kW", "", 50_000),
        ("P", "-;(kWh)", "minutes = 15", 12_500),
        ("P", "hh:mm;MWe", 'unit = "MW"', 50),
        ("P", ";[%]", "scale = 2", 25),
        ("P [kW]", "", "", 50_000),
        ("power_kw", "", "", 50_000),
        ("P", ";kilowatt", "", 50_000),
        ("Roof 990 kW", "", "", 50),
        ("Roof (VA)", "", "", 50),
        ("P [kW]", "", "scale = 0.001", 50_000),
        ("P [kWh]", "", 'unit = "kW"\nminutes = 15', 50_000),
    ],
)
def test_the_unit_that_a_file_states_is_used(home, header, units, setting, value):
    add_mapping(home, "vpp", MAPPED.format(header, setting))
    taken(home, lines(f"t;{header}", units, f"17/06/2024 12:00;{value}"))
    assert pv(home) == pytest.approx([50])


def test_a_unit_in_the_header_that_cannot_be_converted_is_refused(home):
    add_mapping(home, "vpp", MAPPED.format("P [%]", ""))
    assert "the unit '%' is not MW" in refused(home, lines("t;P [%]", "17/06/2024 12:00;50"))


def test_a_scale_without_a_unit_says_that_it_overrides_the_files(home):
    add_mapping(home, "vpp", MAPPED.format("P [kW]", "scale = 0.5"))
    assert "the file says kW, but" in taken(home, lines("t;P [kW]", "17/06/2024 12:00;50")).notes[0]


def test_a_row_of_units_may_give_the_clock(home):
    taken(home, lines("time;pv_output_mw", "[UTC];[MW]", "17/06/2024 10:00;50"), plant="vpp")
    assert list(stored(home, "pv_output")["period"]) == [13]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time;pv_output_mw\n;kW\n17/06/2024 12:00;5", "row 2, column 'pv_output_mw': the unit 'kW' is not MW"),
        ("t;P\n[];[MW]\n17/06/2024 12:00;5", "the unit '[MW]' is not kW"),
        ("time;heat_measured_mw\n;[Gcal/h]\n17/06/2024 12:00;5", "the unit '[Gcal/h]' is not MW"),
        ("day;hour;accepted_mw;price_eur_mwh\n;;MW;€/kWh\n17/06/2024;1;5;1", "'€/kWh' is not EUR/MWh"),
        ("day;name;level_mwh\n;;[kWh]\n17/06/2024;tank;5", "'[kWh]' is not MWh"),
        ("day;gas_price_eur_mwh\n;[€/Smc]\n17/06/2024;5", "'[€/Smc]' is not EUR/MWh"),
        ("day;carbon_price_eur_t\n;[USD/t]\n17/06/2024;5", "'[USD/t]' is not EUR/t"),
        ("Data;Ora;PUN\n;;€/kWh\n17/06/2024;1;5", "'€/kWh' is not EUR/MWh"),
        ("Date;Total Load;Bidding zone\n;GW;\n17/06/2024 12:00;20;North", "'GW' is not MW"),
    ],
    ids=range(9),
)
def test_a_row_of_units_that_contradicts_is_refused(home, content, cause):
    add_mapping(home, "chp", MAPPED.format("P", 'unit = "kW"'))
    assert cause in refused(home, content, plant="chp")


@pytest.mark.parametrize(
    "content",
    [PVGIS, json.dumps({"inputs": {}, "outputs": {"hourly": [{"time": t, "P": w} for t, w in PVGIS_ROWS]}})],
    ids=["csv", "json"],
)
def test_pvgis_is_hourly_utc_in_watts(home, content):
    outcome = taken(home, content, plant="vpp")
    rows = stored(home, "pv_output")
    assert list(rows["power_mw"]) == pytest.approx([2 * start.hour for start in rows["start_utc"]])
    assert (len(rows), set(rows["minutes"])) == (24, {60})
    assert "modelled" in outcome.notes[0]


def test_pvgis_is_labelled_simulated_and_neither_replaces_a_measurement_nor_is_replaced(home):
    assert taken(home, PVGIS, plant="vpp").simulated
    days = stored(home, "pv_output")["day"]
    simulate(home.lake, home.plant("vpp"), "pv", days.min(), days.max())
    assert pv(home) == pytest.approx([2 * hour for hour in range(24)])
    taken(home, lines("day,hour,pv_output_mw", f"{days.min()},12,7"), plant="vpp")
    taken(home, PVGIS, plant="vpp")
    assert list(stored(home, "pv_output", day=days.min())["power_mw"]) == [7]


def test_a_mapping_scales_pvgis(home):
    add_mapping(home, "vpp", 'table = "pv_output"\ncolumns = { time = "time", value = "P" }\nscale = 0.5')
    taken(home, PVGIS)
    assert pv(home) == pytest.approx(list(range(24)))


def test_pvgis_without_power_says_what_to_ask_for(home):
    assert "PV power" in refused(home, PVGIS.replace("time,P,", "time,Gb(i),"), plant="vpp")


def test_accepted_quantities_may_carry_an_earlier_unit_code(home):
    path = home.plant_path("ccgt")
    path.write_text('earlier_unit_codes = ["UP_OLD_1"]\n' + path.read_text())
    outcome = taken(home, lines("unit,day,hour,accepted_mw,price_eur_mwh", f"up_old_1,{DAY},9,40,120"), plant="ccgt")
    assert outcome.notes == ()
    assert list(stored(home, "asm_accepted")["unit"]) == ["UP_OLD_1"]
