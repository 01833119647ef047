import re
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pytest

from bidtree.errors import InputError
from bidtree.market import calendar
from bidtree.market.calendar import ROME, step_starts_utc
from tests.pipelines.helpers import edit_plant
from tests.sources.helpers import (
    AUTUMN,
    DAY,
    SPRING,
    add_mapping,
    lines,
    offer,
    offers_xml,
    refused,
    stored,
    taken,
    workbook,
)

HOURS = range(1, 25)
HEAT = [hour * 100 + 0.5 for hour in HOURS]
ITALIAN = lines(
    "Fabbisogno della città, giugno;;",
    ";;",
    "Giorno;ORA;Heat_Demand_MW",
    *(
        f"17/06/2024;{hour};{mw:,}".replace(",", "_").replace(".", ",").replace("_", ".")
        for hour, mw in enumerate(HEAT, 1)
    ),
    "",
    "Totale;;30.012",
).replace("\n", "\r\n")
ACCEPTED = "day,hour,accepted_mw,price_eur_mwh"
STATE = "day,name,is_on,hours_in_state,power_mw,level_mwh"


def with_peak(home, peak_mw):
    edit_plant(home, "chp", "peak_mw = 70.43", f"peak_mw = {peak_mw}")


def heat(home):
    return list(stored(home, "heat_demand", plant="chp")["heat_mw"])


def hourly(day="2024-06-17", hours=HOURS, header="day,hour,heat_demand_mw", value="5"):
    return lines(header, *(f"{day},{hour},{value}" for hour in hours))


def stamped(stamps, header="time,heat_demand_mw"):
    return lines(header, *(f"{stamp:%Y-%m-%d %H:%M},{n}" for n, stamp in enumerate(stamps)))


def clocks(day, shift_h=0):
    return [(start + timedelta(hours=shift_h)).astimezone(ROME) for start in step_starts_utc(day, 60)]


@pytest.mark.parametrize(
    "content",
    [
        *(ITALIAN.encode(encoding) for encoding in ("cp1252", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ITALIAN.replace(";", "\t").encode("utf-16"),
        "sep=;\n" + ITALIAN,
        lines("time,heat_demand_kw", *(f"2024-06-17T{n:02}:00+02:00,{mw * 1000}" for n, mw in enumerate(HEAT))),
        lines("day,period,heat_demand_mwh", *(f"20240617,{n},{mw}" for n, mw in reversed(list(enumerate(HEAT, 1))))),
        workbook(
            {"x": [["Heat"], [], ["Data", "Ora", "heat_demand_mw"], *([DAY, time(n), x] for n, x in enumerate(HEAT))]}
        ),
    ],
    ids=range(10),
)
def test_every_form_gives_the_same_rows(home, content):
    with_peak(home, 2500)
    taken(home, content, plant="chp")
    assert heat(home) == pytest.approx(HEAT)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (hourly(AUTUMN), "clocks go back"),
        (hourly(AUTUMN, header="day,hour,pv_output_mw"), "clocks go back"),
        (hourly(SPRING), "has 23 hours"),
        (hourly(hours=range(24)), "count from 1"),
        (hourly(hours=range(1, 24)), "23 of its 24 hours"),
        (hourly(hours=[*HOURS, 3]), "row 26: period 3 of 2024-06-17 comes twice: also in row 4"),
        (hourly(value="5,5"), "more cells than the header"),
        (hourly(value='"1,234"'), "ambiguous"),
        (hourly().replace(",", ";").replace(";5\n", ";1.234\n"), "ambiguous"),
        (hourly(value="5.5").replace(",7,5.5", ',7,"5,5"'), "row 8, column 'heat_demand_mw': '5,5' does not have"),
        (hourly("06/17/2024"), "the day comes first"),
        (hourly("6/11/2024"), "ambiguous dates"),
        (hourly("06/10/2024") + hourly("06/11/2024"), "ambiguous dates"),
        (hourly(header="day,period,pv_output_mw", hours=[9, 10]), "hours or quarter-hours"),
        (hourly(header="day,hour,heat_demand_mw,Heat Demand MW", value="5,6"), "two columns"),
        (hourly(header="day,plant,heat_demand_mw", hours=["vpp"]), "is not the plant chp"),
        (lines("day,heat_demand_mw", "2024-06-17,5"), "no hours"),
        (stamped(clocks(DAY, 1)), "may mark the end"),
        (stamped(clocks(AUTUMN)[:2] + clocks(AUTUMN)[3:]), "happens twice"),
        (lines("time,pv_output_mw", "2024-06-17 10:10,5"), "not the start of a period"),
        (lines(ACCEPTED, "2024-06-17,9,40,"), "needs its price"),
        (lines(ACCEPTED, "2024-06-17,9,-40,50"), "is negative"),
        (lines(ACCEPTED, "2024-06-17,9,,50"), "write 0 for no call"),
        (lines("unit," + ACCEPTED, "U1,2024-06-17,9,4,50"), "no row of UP_AZOTATI_5"),
        (lines("unit," + ACCEPTED, "*,2024-06-17,9,4,50"), "not a GME unit code"),
        (lines(STATE, "2024-06-17,U9,1,4,100,"), "no such unit or store"),
        (lines(STATE, "2024-06-17,U1,1,4,1000,"), "power_mw must be between"),
        (lines(STATE, "2024-06-17,U1,0,4,100,"), "is off"),
        (lines(STATE, "2024-06-17,tank,,,,71"), "capacity"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_ambiguous_or_wrong_is_refused(home, content, cause):
    assert cause in refused(home, content, plant="chp")


def test_a_table_needs_a_plant(home):
    assert "does not name its plant" in refused(home, hourly())
    assert "no plant is named 'x'" in refused(home, hourly(), plant="x")


def test_half_hourly_energy_becomes_quarter_hourly_power(home):
    taken(home, hourly(hours=range(1, 49), header="day,period,heat_demand_kwh", value="500"), plant="chp")
    assert heat(home) == [1.0] * 96


def test_measurements_may_have_holes_and_a_misspelt_column_is_named(home):
    outcome = taken(
        home, hourly(hours=[1, 2, 5], header="day,hour,pv_output_mw,pv_forcast_mw", value="5,6"), plant="vpp"
    )
    assert list(stored(home, "pv_output")["period"]) == [1, 2, 5]
    assert outcome.notes == (
        "pv_output: periods are missing on 2024-06-17",
        "columns that were not read: 'pv_forcast_mw'",
    )


def test_whole_utc_days_lose_their_cut_edges_and_say_so(home):
    stamps = [datetime(2024, 6, 16, tzinfo=UTC) + timedelta(hours=n) for n in range(48)]
    outcome = taken(home, stamped(stamps, "start_utc,heat_demand_mw"), plant="chp")
    assert heat(home) == list(range(22, 46))
    assert "2024-06-16 (chp has 22 of its 24 hours), 2024-06-18 (chp has 2 of" in outcome.notes[0]


def test_accepted_days_are_known_only_where_they_have_a_row(home):
    outcome = taken(home, lines(ACCEPTED, "2024-06-17,9,40,120", "2024-06-18,1,0,", "2024-06-20,3,5,99"), plant="ccgt")
    known = stored(home, "asm_days", unit="UP_AZOTATI_5", origin="own")
    assert list(known["known_until_utc"]) == [datetime(2024, 6, day, 22, tzinfo=UTC) for day in (17, 18, 20)]
    assert list(stored(home, "asm_accepted")["accepted_mw"]) == [40, 5]
    assert "2024-06-19" in outcome.notes[0]


def test_own_records_hide_gmes_only_as_far_as_they_go(home):
    taken(home, offers_xml(*(offer(UNIT_REFERENCE_NO="UP_AZOTATI_5", INTERVAL_NO=hour) for hour in (2, 9))))
    taken(home, lines(ACCEPTED, "2024-06-17,1,0,", "2024-06-17,2,0,", "2024-06-17,3,7,90"), plant="ccgt")
    assert stored(home, "asm_accepted")[["origin", "period"]].to_numpy().tolist() == [["gme", 9], ["own", 3]]


def test_today_is_known_up_to_its_last_row(home, monkeypatch):
    monkeypatch.setattr("bidtree.sources.own.accepted.now_utc", lambda: datetime(2024, 6, 17, 9, tzinfo=UTC))
    taken(home, lines(ACCEPTED, "2024-06-17,9,40,120", "2024-06-17,12,0,"), plant="ccgt")
    assert list(stored(home, "asm_days")["known_until_utc"]) == [datetime(2024, 6, 17, 10, tzinfo=UTC)]


def test_declared_state(home):
    taken(home, lines(STATE.replace(",", ";"), "17/06/2024;u1;VERO;2,5;100;", "17/06/2024;Tank;;;;20,5"), plant="chp")
    unit, tank = stored(home, "declared_state").sort_values("name").to_dict("records")
    assert (unit["name"], unit["is_on"], unit["hours_in_state"], unit["power_mw"]) == ("U1", True, 2.5, 100)
    assert (tank["name"], tank["level_mwh"]) == ("tank", 20.5)


def test_a_mapping_names_columns_unit_scale_and_clock(home):
    with_peak(home, 1)
    columns = 'columns = { time = "", value = "Carico [kW]" }'
    add_mapping(home, "chp", f'table = "heat_demand"\n{columns}\nunit = "kW"\nscale = 2\ntimezone = "+01:00"')
    stamps = [datetime(2024, 3, 31, hour, tzinfo=UTC) for hour in range(23)]
    taken(home, stamped(stamps, ",Carico [kW]"))
    assert heat(home) == pytest.approx([0.002 * n for n in range(23)])
    add_mapping(home, "vpp", f'table = "heat_demand"\n{columns}')
    assert "chp and vpp" in refused(home, stamped(stamps, ",Carico [kW]"))


@pytest.mark.parametrize("day", [SPRING, DAY, AUTUMN])
@pytest.mark.parametrize("by_old_clock", [True, False])
def test_stamps_may_mark_the_end(home, day, by_old_clock):
    add_mapping(home, "chp", 'table = "heat_demand"\nstamps = "end"')
    ends = [start + timedelta(hours=1) for start in clocks(day)] if by_old_clock else clocks(day, 1)
    taken(home, stamped(ends), plant="chp")
    assert heat(home) == list(range(len(ends)))


def test_a_mapping_settles_what_is_ambiguous(home):
    with_peak(home, 2500)
    add_mapping(home, "chp", 'table = "heat_demand"\ndate_order = "month_first"\ndecimal_mark = "."')
    taken(home, hourly("6/11/2024", value='"1,234"'), plant="chp")
    assert (set(stored(home, "heat_demand")["day"]), set(heat(home))) == ({date(2024, 6, 11)}, {1234})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('columns = { valeu = "x" }', "columns.valeu: unknown"),
        ('unit = "EUR/MWh"', "does not suit"),
        ('timezone = "Rome"', "timezone: must be a zone"),
    ],
)
def test_a_wrong_mapping_names_its_key(home, line, cause):
    add_mapping(home, "chp", f'table = "heat_demand"\n{line}')
    with pytest.raises(InputError, match=cause):
        home.plant("chp")


def test_the_manuals_examples_are_read(home):
    examples = re.findall(
        r"```csv\n(.*?)```", (Path(__file__).parents[3] / "docs/own-tables.md").read_text("utf-8"), re.S
    )
    assert [taken(home, example).rows for example in examples] == [
        {"pv_output": 2},
        {"trades": 2},
        {"asm_accepted": 2, "asm_days": 2},
        {"declared_state": 3},
    ]


@pytest.mark.parametrize(
    ("cell", "now_h", "known_h"),
    [("", 10, 10), ("", 11, None), ("2024-06-16 11:00", 20, 9), ("2024-06-16T15:00Z", 8, 15)],
)
def test_a_declared_state_is_known_from_when_it_says_or_else_from_a_timely_arrival(
    home, monkeypatch, cell, now_h, known_h
):
    """The gate closes at 10:00 UTC."""
    monkeypatch.setattr(calendar, "now_utc", lambda: datetime(2024, 6, 16, now_h, tzinfo=UTC))
    taken(home, lines("day,name,is_on,hours_in_state,known_from", f"{DAY},U1,false,3,{cell}"), plant="ccgt")
    assert stored(home, "declared_state")["known_utc"].dt.hour.dropna().tolist() == ([known_h] if known_h else [])
