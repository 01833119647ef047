"""What a user is told of a file that no reader takes."""

import json
import tomllib

import pytest

from tests.sources.helpers import DAY, add_mapping, lines, refused, stored, taken, workbook, xml

HOURS = range(24)
LOGGER = lines("Zeit;Leistung", "17/06/2024 12:00;50")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (xml("Fabbisogno", [{"Data": 20240617, "Ora": h + 1, "SARD": 900} for h in HOURS]), "'Fabbisogno'"),
        (workbook({"MGP-Transiti": [["Data", "Ora", "Da", "A"], ["01/01/2024", "1", "NORD", "CNOR"]]}), "MGP-Transiti"),
        (workbook({"HHI": [["Data/Date\n(YYYYMMDD)", "Ora\n/Hour", "NORD"], [20240617, 1, 900]]}), "'HHI'"),
        (json.dumps([{"FlowDate": 20240617, "Hour": 1, "Zone": "NORD", "Purchased": 5, "Sold": 6}]), "purchased"),
    ],
    ids=range(4),
)
def test_a_gme_file_of_another_kind_has_its_own_text(home, content, kind):
    message = refused(home, content)
    assert "is a GME file of a kind that bidtree does not read" in message
    assert kind in message
    assert "[[tables]]" not in message


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (lines(";Nordhavn;Sydhavn", "2024-06-17 00:00;1.5;2.5"), "its header is 'Nordhavn', 'Sydhavn'"),
        (lines("Report;17/06/2024;v2;x", "t;a;a", "[h];[kW];[W]", "2024-06-17 00:00;ok;2"), "its header is 't', 'a'"),
        (lines("2024-06-17 00:00,ok,1.5", "2024-06-17 01:00,ok,2.5"), "has no header"),
        (lines("1,1.5", "2,2.5"), "has no header"),
    ],
    ids=range(4),
)
def test_a_data_row_is_never_quoted_as_the_header(home, content, text):
    message = refused(home, content)
    assert text in message
    assert "00:00" not in message


def hourly(header, row):
    return lines(header, *(row.format(n=n, h=n + 1, kw=1000 * n) for n in HOURS))


@pytest.mark.parametrize(
    "content",
    [
        hourly("Export of plant 7\nZeit;Status;Leistung [kW]", "17.06.2024 {n}:00;ok;{kw}"),
        hourly("Tag,Stunde,P", "2024-06-17,{h},{n}"),
        hourly("Tag,Stunde,P", "20240617,{n},{n}"),
        hourly("Tag,Uhr,P\n,,kW", "2024-06-17,{n:02}0000,{kw}"),
        hourly(",P+,P-", "2024-06-17 {n}:00,{n},7"),
        workbook({"x": [['"t"\\\n]\x7f', "città = 'x' # }", "b\nc"], *([f"{DAY} {n}:00", n, 7] for n in HOURS)]}),
    ],
    ids=range(6),
)
def test_the_printed_entry_works_once_its_table_is_filled_in(home, content):
    entry = refused(home, content).partition("\n[[tables]]\n")[2]
    assert tomllib.loads(entry)["table"] == ""
    add_mapping(home, "vpp", entry.replace('table = ""', 'table = "pv_output"'))
    taken(home, content)
    assert list(stored(home, "pv_output", day=DAY)["power_mw"]) == pytest.approx(list(HOURS))


def test_the_entry_for_daily_values_offers_gas_and_carbon(home):
    content = lines("Trade date,PSV", "2024-06-17,35.5")
    entry = refused(home, content).partition("\n[[tables]]\n")[2]
    assert "gas_prices, carbon_prices" in entry
    add_mapping(home, "ccgt", entry.replace('table = ""', 'table = "gas_prices"'))
    assert taken(home, content).rows == {"gas_prices": 1}


@pytest.mark.parametrize("content", [LOGGER, lines("plant,time,pv_output_mw", "vpp,2024-06-17 12:00,50")])
@pytest.mark.parametrize("plant", [None, "vpp"])
def test_a_mistake_in_a_plant_file_is_shown(home, content, plant):
    add_mapping(home, "vpp", 'table = "pv_output"\ncolumns = { time = "Zeit", value = "Leistung" }\nunit = "kilowatt"')
    assert "vpp.toml: tables[0].unit" in refused(home, content, plant=plant).splitlines()[0]


def test_a_table_that_is_taken_while_a_plant_file_is_broken_says_so(home):
    add_mapping(home, "vpp", "table = pv_output")
    add_mapping(home, "chp", 'table = "heat_measured"\ncolumns = { time = "Zeit", value = "Leistung" }')
    assert "vpp.toml" in taken(home, LOGGER).notes[0]


def test_an_entry_that_nearly_fits_is_named(home):
    add_mapping(home, "vpp", 'table = "pv_output"\ncolumns = { time = "Zeit", value = "Leistnug" }')
    assert "entry of vpp for pv_output was not used, as the file has no column 'Leistnug'" in refused(home, LOGGER)
