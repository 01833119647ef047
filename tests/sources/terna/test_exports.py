import json
from datetime import datetime

import pytest

from bidtree.market.calendar import ROME, step_starts_utc
from tests.sources.helpers import AUTUMN, DAY, lines, refused, stored, taken, workbook

HEADER = ["Date", "Total Load [MW]", "Forecast Total Load [MW]", "Bidding Zone"]
FALLING = [9000.0 - 10 * n for n in range(100)]


def clocks(day, minutes=15):
    return [start.astimezone(ROME).replace(tzinfo=None) for start in step_starts_utc(day, minutes)]


def load_mw(home, zone):
    return list(stored(home, "zonal_load", zone=zone)["load_mw"])


def test_the_older_layout_marks_the_repeated_hour(home):
    stamps = clocks(AUTUMN)
    stamps[12:16] = [datetime.fromisoformat(f"2024-10-27 02:{minute}:01") for minute in range(46, 50)]
    rows = [
        [t, mw * k, 1, zone]
        for t, mw in zip(stamps, FALLING, strict=True)
        for k, zone in [(1, "Centre-Nord"), (3, "Italy")]
    ]
    taken(home, workbook({"Sheet1": [["Applied filters:\nYEAR is 2024"], [], HEADER, *sorted(rows)]}))
    assert load_mw(home, "CNOR") == FALLING
    assert load_mw(home, "ITALY") == [3 * mw for mw in FALLING]


def test_the_newer_layout_repeats_its_stamps_in_any_order(home):
    rows = [[stamp, mw, None, "North"] for stamp, mw in zip(clocks(AUTUMN), FALLING, strict=True)]
    rows[9], rows[13] = rows[13], rows[9]
    rows.sort(key=lambda row: row[0], reverse=True)
    outcome = taken(home, workbook({"Export": [HEADER, *rows, [], ["Applied filters: Year is 2024"]]}))
    assert load_mw(home, "NORD") == FALLING
    assert "continuity" in outcome.notes[0]


def test_api_records_with_offsets_and_a_missing_value(home):
    moments = [start.astimezone(ROME) for start in step_starts_utc(AUTUMN, 15)]
    records = [
        {
            "date": f"{t:%Y-%m-%d %H:%M:%S}",
            "date_offset": t.isoformat()[-6:],
            "total_load_MW": f"{n}.125",
            "bidding_zone": "South",
        }
        for n, t in enumerate(moments, 100)
    ]
    records[-1]["total_load_MW"] = "null"
    outcome = taken(home, json.dumps({"result": {"status": "Completed"}, "total_load": records[::-1]}))
    assert load_mw(home, "SUD") == [n + 0.125 for n in range(100, 199)]
    assert outcome.notes == ("periods are missing on 2024-10-27",)


@pytest.mark.parametrize(("header", "minutes"), [("Energy Balance [GWh]", 60), ("Renewable Generation [GWh]", 15)])
def test_generation_is_power_whatever_its_label(home, header, minutes):
    taken(home, lines(f"Date,{header},Energy Source", *(f"{t:%d/%m/%Y %H:%M},1.25,Wind" for t in clocks(DAY, minutes))))
    rows = stored(home, "generation", source="wind")
    assert (len(rows), set(rows["power_mw"]), set(rows["minutes"])) == (1440 // minutes, {1250}, {minutes})


def test_imbalance_prices_under_a_title(home):
    header = ["Data Riferimento", "Macrozona", "Prezzo base", "Prezzo di sbilanciamento"]
    rows = [[f"{stamp:%d/%m/%Y %H:%M:%S}", "SUD", 1, n - 5] for n, stamp in enumerate(clocks(DAY))]
    taken(home, workbook({"Prezzi Giornalieri": [["Prezzi Giornalieri"] * 4, header, *rows]}))
    assert list(stored(home, "imbalance_prices", macrozone="SUD")["price_eur_mwh"]) == list(range(-5, 91))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["Date,Total Load [MW]", "2024-06-17 00:15,1"], "no filter note that names one zone"),
        (
            ["Date,Total Load [MW]", "2024-06-17 00:15,1", '"Applied filters: Bidding zone is North or South"'],
            "one zone",
        ),
        (["Date,Market Load [MW],Bidding Zone", "2024-06-17 00:15,1,North"], "Market Load"),
        ([",".join(HEADER), "2024-06-17 00:15,1,1,Atlantis"], "not an Italian bidding zone"),
        ([",".join(HEADER), "2024-06-17,1,1,North", "2024-06-18,1,1,North"], "one value a day"),
        ([",".join(HEADER), "2024-03-31 02:15,1,1,North"], "does not exist"),
        ([",".join(HEADER), *["2024-06-17 02:15,1,1,North"] * 2], "comes twice"),
    ],
)
def test_refusals(home, rows, cause):
    assert cause in refused(home, lines(*rows))


def test_dates_that_may_have_the_month_first_are_refused(home):
    rows = [f"7/{day}/2021 {hour}:00,20000,North" for day in (1, 2) for hour in range(24)]
    assert "ambiguous dates" in refused(home, lines("Date,Total Load [MW],Bidding zone", *rows))
