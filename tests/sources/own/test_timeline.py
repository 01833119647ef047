"""Clocks, compact times, short steps and the edges of a series."""

from datetime import UTC, date, datetime, timedelta

import pytest

from bidtree.market.calendar import ROME, clock_utc, step_count, step_starts_utc
from tests.sources.helpers import AUTUMN, DAY, SPRING, add_mapping, lines, refused, stored, taken, workbook

ONE_DAY = timedelta(days=1)
PV = 'table = "pv_output"\n'


def pv(home, **equal):
    return list(stored(home, "pv_output", **equal)["power_mw"])


def logged(minutes, value=lambda n: n % 90, day=DAY, header="time,pv_output_mw", shift_min=0):
    clocks = [(start + timedelta(minutes=shift_min)).astimezone(ROME) for start in step_starts_utc(day, minutes)]
    return lines(header, *(f"{clock:%Y-%m-%d %H:%M},{value(n)}" for n, clock in enumerate(clocks)))


@pytest.mark.parametrize(
    ("day", "zone", "offset_h", "column", "count"),
    [
        (DAY, "UTC", 0, "hour", 24),
        (SPRING, "UTC", 0, "period", 96),
        (AUTUMN, "UTC", 0, "hour", 24),
        (SPRING, "+01:00", 1, "hour", 24),
        (AUTUMN, "+01:00", 1, "period", 96),
    ],
)
def test_numbered_periods_count_from_midnight_in_the_mappings_zone(home, day, zone, offset_h, column, count):
    add_mapping(home, "vpp", f'{PV}timezone = "{zone}"')
    rows = [f"{day + (n // count - 1) * ONE_DAY},{n % count + 1},{n / 4}" for n in range(3 * count)]
    taken(home, lines(f"day,{column},pv_output_mw", *rows), plant="vpp")
    first = datetime(day.year, day.month, day.day, tzinfo=UTC) - ONE_DAY - timedelta(hours=offset_h)
    found = stored(home, "pv_output", day=day)
    assert list(found["start_utc"]) == step_starts_utc(day, 1440 // count)
    assert list(found["power_mw"]) == [(start - first) / (ONE_DAY / count) / 4 for start in found["start_utc"]]


@pytest.mark.parametrize(
    ("zone", "hours", "cause"),
    [("UTC", 25, "has 24 hours in UTC, so there is no number 25"), ("Europe/London", 24, "clocks go back")],
)
def test_a_day_has_the_length_that_it_has_in_the_mappings_zone(home, zone, hours, cause):
    add_mapping(home, "vpp", f'{PV}timezone = "{zone}"')
    content = lines("day,hour,pv_output_mw", *(f"{AUTUMN},{hour + 1},5" for hour in range(hours)))
    assert cause in refused(home, content, plant="vpp")


def test_the_hour_that_a_utc_day_adds_does_not_make_the_next_day_known(home):
    add_mapping(home, "ccgt", 'table = "asm_accepted"\ntimezone = "UTC"')
    taken(home, lines("day,hour,accepted_mw,price_eur_mwh", "2024-01-10,9,0,", "2024-01-10,24,40,99"), plant="ccgt")
    assert stored(home, "asm_days")["known_until_utc"].max() == datetime(2024, 1, 11, tzinfo=UTC)


def test_a_header_that_says_utc_is_believed(home):
    add_mapping(home, "vpp", PV + 'columns = { time = "Zeit (UTC)", value = "P" }')
    taken(home, lines("Zeit (UTC),P", "2024-06-17 10:00,50"))
    assert list(stored(home, "pv_output")["period"]) == [13]


def test_a_title_that_says_utc_above_plain_times_is_ambiguous(home):
    content = lines("All times are in UTC", "time;pv_output_mw", "2024-06-17 10:00;50")
    assert "may be UTC or Italian clock time" in refused(home, content, plant="vpp")


@pytest.mark.parametrize(("title", "header"), [("", "t (UTC+1)"), ("", "local t, not UTC"), ("Made at 9:00 UTC", "t")])
def test_any_other_mention_of_utc_gets_a_note(home, title, header):
    add_mapping(home, "vpp", PV + f'columns = {{ time = "{header}", value = "P" }}')
    outcome = taken(home, lines(title, f"{header};P", "2024-06-17 10:00;50"))
    assert "read as Italian clock time" in outcome.notes[0]
    assert list(stored(home, "pv_output")["period"]) == [11]


def test_cet_in_summer_is_ambiguous(home):
    assert "has CET" in refused(home, lines("time,pv_output_mw", "2024-06-17 10:00 CET,50"), plant="vpp")


def test_hours_from_0_are_read_once_the_mapping_calls_them_times(home):
    content = lines("day,hour,pv_output_mw", *(f"{DAY},{hour},{hour}" for hour in range(24)))
    assert "name 'hour' as columns.time" in refused(home, content, plant="vpp")
    add_mapping(home, "vpp", PV + 'columns = { time = "hour" }')
    taken(home, content, plant="vpp")
    assert pv(home) == list(range(24))


@pytest.mark.parametrize(
    ("setting", "content", "note"),
    [
        ('timezone = "+01:00"', "start_utc,pv_output_mw\n2024-06-17 10:00,50", "timezone was not used"),
        ('timezone = "UTC"', "time,pv_output_mw\n2024-06-17T10:00+02:00,50", "timezone was not used"),
        ("minutes = 15", "day,period,minutes,pv_output_mw\n2024-06-17,9,60,50", "minutes was not used"),
        ('stamps = "start"', "day,hour,pv_output_mw\n2024-06-17,10,50", "stamps was not used"),
        ('columns = { time = "t", hour = "h" }', "t,h,pv_output_mw\n2024-06-17 10:00,3,50", "columns.hour was not"),
        ('columns = { time = "Zeit" }\nscale = 2', "time,pv_output_mw\n2024-06-17 10:00,50", "no column 'Zeit'"),
    ],
)
def test_a_setting_without_effect_is_named(home, setting, content, note):
    add_mapping(home, "vpp", PV + setting)
    assert note in " ".join(taken(home, content, plant="vpp").notes)


def test_settings_that_a_declared_state_cannot_use_are_named(home):
    add_mapping(home, "ccgt", 'table = "declared_state"\nminutes = 15\ntimezone = "UTC"')
    outcome = taken(home, lines("day,name,is_on,hours_in_state", f"{DAY},U1,false,3"), plant="ccgt")
    assert [note.split()[1] for note in outcome.notes] == ["minutes", "timezone"]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("day,time", "{:%Y%m%d,%H%M%S}"),
        ("Data,Ora", "{:%d/%m/%Y,%H%M}"),
        ("time", "{:%Y%m%d%H%M%S}"),
        ("time", "{:%Y%m%d%H%M}"),
        ("time", "{:%Y-%m-%d %H%M%S}"),
        ("time", "{:%Y%m%dT%H%M%S%z}"),
    ],
)
def test_times_without_separators(home, header, form):
    rows = [f"{form.format(start.astimezone(ROME))},{n}" for n, start in enumerate(step_starts_utc(AUTUMN, 15))]
    taken(home, lines(f"{header},pv_output_mw", *rows), plant="vpp")
    assert pv(home) == list(range(100))


def test_a_period_after_its_date_is_not_taken_for_an_offset(home):
    rows = [f"17/06/2024 {hour:02}:00-{hour + 1:02}:00,{hour}" for hour in range(8, 12)]
    taken(home, lines("time,pv_output_mw", *rows), plant="vpp")
    assert (stored(home, "pv_output")["period"].tolist(), pv(home)) == ([9, 10, 11, 12], [8, 9, 10, 11])


@pytest.mark.parametrize("factor", [1, 100])
def test_a_spreadsheet_drops_the_leading_zeros_of_such_times(home, factor):
    rows = [[20240617, (n // 4 * 100 + n % 4 * 15) * factor, n] for n in range(96)]
    taken(home, workbook({"x": [["day", "time", "pv_output_mw"], *rows]}), plant="vpp")
    assert pv(home) == list(range(96))


@pytest.mark.parametrize("day", [SPRING, DAY, AUTUMN])
def test_five_minute_values_are_averaged(home, day):
    outcome = taken(home, logged(5, day=day), plant="vpp")
    assert pv(home) == pytest.approx([(3 * n + 1) % 90 for n in range(step_count(day, 15))])
    assert outcome.notes == ("pv_output: values of 5 minutes were averaged by quarter-hour",)


def test_a_ten_minute_value_is_shared_between_two_quarter_hours(home):
    taken(home, logged(10, lambda n: (30, 60, 90)[n % 3]), plant="vpp")
    assert pv(home) == pytest.approx([40, 80] * 48)


def test_energy_in_short_steps_that_are_stamped_at_their_end(home):
    content = logged(5, lambda n: 1000 * (n // 3 % 2), header="time,pv_output_kwh", shift_min=5)
    assert "may mark the end" in refused(home, content, plant="vpp")
    add_mapping(home, "vpp", PV + 'stamps = "end"')
    taken(home, content, plant="vpp")
    assert pv(home) == pytest.approx([0, 12] * 48)


@pytest.mark.parametrize(("step_s", "jitter_s"), [(30, 0), (60, 0), (300, 3)])
def test_any_short_step_is_averaged_even_with_a_loggers_jitter(home, step_s, jitter_s):
    stamps = [clock_utc(DAY) + timedelta(seconds=step_s * n + jitter_s * (n % 3 - 1)) for n in range(3600 // step_s)]
    rows = [f"{stamp.isoformat()},{n * step_s // 900 + 1}" for n, stamp in enumerate(stamps)]
    taken(home, lines("time,pv_output_mw", *rows), plant="vpp")
    assert pv(home) == pytest.approx([1, 2, 3, 4])


def test_numbered_five_minute_periods(home):
    rows = [f"{DAY},{n + 1},5,{n % 3 * 10}" for n in range(288)]
    taken(home, lines("day,period,minutes,pv_output_mw", *rows), plant="vpp")
    assert pv(home) == pytest.approx([10] * 96)


def test_a_logger_may_change_its_step_between_days(home):
    later = logged(5, lambda n: 20, DAY + ONE_DAY, header="") + f"{DAY + 2 * ONE_DAY} 00:00,7\n"
    taken(home, logged(60, lambda n: 10) + later, plant="vpp")
    assert pv(home) == pytest.approx([10] * 24 + [20] * 96)


@pytest.mark.parametrize("hole", ["", "2024-06-17 12:05,\n"])
def test_a_quarter_hour_with_a_hole_is_never_averaged(home, hole):
    content = logged(5, lambda n: 50).replace("2024-06-17 12:05,50\n", hole)
    outcome = taken(home, content, plant="vpp")
    assert set(range(1, 97)) - set(stored(home, "pv_output")["period"]) == {49}
    assert "left out: 1 quarter-hour(s) with only some of their values, on 2024-06-17" in " ".join(outcome.notes)
    assert "number 49" in refused(home, content.replace("output", "forecast"), plant="vpp")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (logged(5) + "2024-06-17 12:05,1\n", "row 290: its time comes twice: also in row 147"),
        (logged(5).replace("12:05", "12:03"), "row 147: comes 3 minutes after row 146"),
        (logged(60).replace("12:00", "12:10"), "not the start of a period"),
        (logged(5, lambda n: "1,99", header="time,accepted_mw,price_eur_mwh"), "shorter than 15 minutes"),
    ],
    ids=range(4),
)
def test_short_steps_that_cannot_be_averaged(home, content, cause):
    assert cause in refused(home, content, plant="vpp")


def test_stamps_may_lie_inside_their_period(home):
    assert 'stamps = "inside"' in refused(home, logged(60, shift_min=10), plant="vpp")
    add_mapping(home, "vpp", PV + 'stamps = "inside"')
    taken(home, logged(60, shift_min=30), plant="vpp")
    assert pv(home) == list(range(24))


def heat_between(*spans, blanks=False):
    """Each span is (day of April, hour) to (day, hour)."""
    edges = [[clock_utc(date(2024, 4, day), hour) for day, hour in span] for span in spans]
    rows = []
    for start in (start for day in range(1, 12) for start in step_starts_utc(date(2024, 4, day), 60)):
        if (is_on := any(first <= start < end for first, end in edges)) or blanks:
            rows.append(f"{start.astimezone(ROME):%Y-%m-%d %H:%M},{'30' * is_on}")
    return lines("time,heat_demand_mw", *rows)


@pytest.mark.parametrize("blanks", [False, True])
def test_each_season_may_start_and_end_inside_a_day(home, blanks):
    outcome = taken(home, heat_between([(1, 6), (3, 22)], [(8, 5), (10, 18)], blanks=blanks), plant="chp")
    assert [day.day for day in outcome.days] == [2, 9]
    assert "2024-04-08 (chp has 19 of its 24 hours), 2024-04-10" in outcome.notes[0]
