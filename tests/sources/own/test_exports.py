"""Tables as sites and distributors export them: with rows of quantities, a row a day, holes and empty columns."""

import tomllib
from datetime import date, timedelta
from itertools import pairwise

import pytest

from bidtree.market.calendar import ROME, days_between, step_count, step_starts_utc
from tests.sources.helpers import AUTUMN, DAY, SPRING, add_mapping, lines, refused, stored, taken, xml

NEXT = DAY + timedelta(days=1)
QUARTERS = [f"{q // 4:02}:{q % 4 * 15:02}" for q in range(97)]
RANGES = [f"{start}-{end.replace('24:', '00:')}" for start, end in pairwise(QUARTERS)]


def chart_export(unit="MW"):
    rows = (f"2024-06-17T{hour:02}:00+02:00,0.05,{80 + hour}" for hour in range(24))
    header = "Date (GMT+2),Solar,Day Ahead Auction (IT-Centre-South)"
    return lines('"Data licence",,', header, f',Power ({unit}),"Price (EUR/MWh, EUR/tCO2)"', *rows)


@pytest.mark.parametrize("is_mapped", [False, True])
def test_an_export_with_a_row_of_quantities_and_their_units(home, is_mapped):
    if is_mapped:
        names = 'time = "Date (GMT+2)", value = "Day Ahead Auction (IT-Centre-South)"'
        add_mapping(home, "ccgt", f'table = "dam_prices"\ncolumns = {{ {names} }}')
    taken(home, chart_export())
    assert stored(home, "dam_prices", zone="CSUD")["price_eur_mwh"].tolist() == list(range(80, 104))


def test_the_unit_in_such_a_row_counts(home):
    add_mapping(home, "vpp", 'table = "pv_output"\ncolumns = { time = "Date (GMT+2)", value = "Solar" }')
    taken(home, chart_export("GW"))
    assert set(stored(home, "pv_output")["power_mw"]) == {50}


def meter(days, labels=RANGES, cell=lambda quarter: "2500,5" if 36 <= quarter < 64 else "0"):
    rows = (";".join([f"{day:%d/%m/%Y}", *map(cell, range(len(labels)))]) for day in days)
    return lines(";".join(["Giorno", *labels]), *rows)


def map_meter(home, first=RANGES[0], more=""):
    columns = f'columns = {{ day = "Giorno", value = "{first}" }}'
    add_mapping(home, "vpp", f'table = "pv_output"\n{columns}\nunit = "kWh"\n{more}')


@pytest.mark.parametrize(
    ("labels", "more"),
    [(RANGES, ""), (QUARTERS[:-1], ""), (QUARTERS[1:], 'stamps = "end"'), ([f"Q{n}" for n in range(1, 97)], "")],
    ids=["ranges", "starts", "ends", "numbers"],
)
def test_a_row_a_day_is_mapped_by_its_first_period(home, labels, more):
    map_meter(home, labels[0], more)
    assert taken(home, meter([DAY, NEXT], labels)).rows == {"pv_output": 192}
    rows = stored(home, "pv_output", day=NEXT)
    assert rows["power_mw"].tolist() == pytest.approx([0] * 36 + [10.002] * 28 + [0] * 32)


def test_its_refusal_drafts_the_entry_that_reads_it(home):
    draft = refused(home, meter([DAY, NEXT])).partition("[[tables]]")[2]
    assert "gas_prices" not in draft
    assert tomllib.loads(draft)["columns"] == {"day": "Giorno", "value": RANGES[0]}


@pytest.mark.parametrize(("day", "periods"), [(SPRING, 92), (AUTUMN, 92)])
def test_its_96_columns_keep_to_the_clock_on_the_days_that_it_changes(home, day, periods):
    map_meter(home)
    outcome = taken(home, meter([day]))
    rows = stored(home, "pv_output")
    sunny = rows.loc[rows["power_mw"] > 0, "start_utc"].dt.tz_convert(ROME)
    assert (len(rows), f"{sunny.min():%H:%M}", f"{sunny.max():%H:%M}") == (periods, "09:00", "15:45")
    assert any("periods are missing" in note for note in outcome.notes) == (day == AUTUMN)


def test_a_wrong_cell_in_it_is_named_by_its_row_and_its_own_column(home):
    map_meter(home)
    assert "row 2 under '09:00-09:15'" in refused(
        home, meter([DAY], cell=lambda quarter: "x" if quarter == 36 else "1")
    )


def numbered(days, lacking):
    hours = ((day, hour) for day in days for hour in range(1, step_count(day, 60) + 1))
    return [(day, hour) for day, hour in hours if (day, hour) not in lacking]


@pytest.mark.parametrize("form", ["plain", "GME's", "stamped"])
def test_the_whole_days_are_taken_and_the_others_named(home, form):
    days, lacking = (
        days_between(SPRING, AUTUMN + timedelta(days=1)),
        {(DAY, 7), (AUTUMN, 4 if form == "stamped" else 25)},
    )
    hours = numbered(days, lacking)
    if form == "GME's":
        content = xml("Prezzi", [{"Data": f"{d:%Y%m%d}", "Mercato": "MGP", "Ora": h, "NORD": "90,5"} for d, h in hours])
    elif form == "plain":
        content = lines("day,hour,Prezzo NORD", *(f"{day},{hour},90.5" for day, hour in hours))
    else:
        starts = (step_starts_utc(day, 60)[hour - 1].astimezone(ROME) for day, hour in hours)
        content = lines("time,Prezzo NORD", *(f"{start:%Y-%m-%d %H:%M},90.5" for start in starts))
    (note,) = taken(home, content).notes
    assert sorted(set(days) - set(stored(home, "dam_prices")["day"])) == [DAY, AUTUMN]
    assert note.startswith("Warning: ")
    assert f"{DAY} (NORD has 23 of its 24 hours)" in note
    assert str(AUTUMN) in note


def test_an_hourly_day_with_a_hole_stays_hourly_beside_quarter_hours(home):
    hourly = (f"2025-09-30,{hour:02}:00,90" for hour in range(1, 24))
    outcome = taken(
        home, lines("data,ora,Prezzo NORD", *hourly, *(f"2025-10-01,{clock},90" for clock in QUARTERS[:-1]))
    )
    assert "23 of its 24 hours" in outcome.notes[0]
    assert set(stored(home, "dam_prices")["day"]) == {date(2025, 10, 1)}


@pytest.mark.parametrize(
    ("header", "row", "named"),
    [
        ("Data,Ora,PUN,NORD", "{day:%Y%m%d},{hour},90,", "NORD"),
        ("day,hour,Prezzo SUD,Prezzo NORD", "{day},{hour},90,", "NORD"),
        ("plant,day,hour,pv_output_mw,pv_forecast_mw", "vpp,{day},{hour},20,", "pv_forecast"),
        ("plant,day,hour,pv_output_mw,pv_forecast_mw", "vpp,{day},{hour},,20", "pv_output"),
        ("day,gas_price_eur_mwh,carbon_price_eur_t", "2024-06-{hour:02},,70", "no price"),
    ],
)
def test_an_emptied_column_is_named(home, header, row, named):
    outcome = taken(home, lines(header, *(row.format(day=DAY, hour=hour) for hour in range(1, 25))))
    assert sum(outcome.rows.values()) == 24
    assert any(named in note for note in outcome.notes)
