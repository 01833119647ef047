"""Seeded properties of the number, date and period parsers."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidtree.market.calendar import ROME, step_starts_utc
from bidtree.sources.parsers.dates import parse_clock, parse_day, parse_stamp
from bidtree.sources.parsers.numbers import decimal_marks, parse_index, parse_minutes, parse_number, parse_switch
from bidtree.sources.parsers.periods import Period, check_period
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.sheets import Sheet, decode
from bidtree.sources.parsers.stamps import stamped_periods, stamps_in_utc

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DAYS = st.dates(date(2004, 1, 1), date(2040, 12, 31))
CHANGE_DAYS = [
    day for year in range(2004, 2041) for month in (3, 10) for n in range(25, 32)
    if (day := date(year, month, n)).weekday() == 6
]  # fmt: skip
ANY_DAY = DAYS | st.sampled_from(CHANGE_DAYS)


@st.composite
def written_numbers(draw):
    value = Decimal(draw(st.integers(-(10**8), 10**8))).scaleb(-draw(st.integers(0, 6)))
    mark = draw(st.sampled_from(".,"))
    group = draw(st.sampled_from(["", " ", "\u00a0", "." if mark == "," else ","]))
    return float(value), f"{value:,f}".translate({ord(","): group, ord("."): mark}), mark


@seeded
@given(written_numbers())
def test_a_number_reads_back_under_its_own_mark(number):
    value, text, mark = number
    assert parse_number(text, mark) == value
    assert decimal_marks([text]) <= {mark}


@seeded
@given(written_numbers())
def test_without_a_mark_a_number_is_right_or_called_ambiguous(number):
    value, text, _ = number
    try:
        found = parse_number(text, None)
    except ValueError as error:
        found = str(error)
    assert found == value or ("ambiguous" in found and text[-4] in ".,")


@seeded
@given(st.text("0123456789.,:/-+ eTZ", max_size=22) | st.text(max_size=8) | st.floats() | st.booleans())
def test_any_cell_gives_a_value_or_a_cause(cell):
    parsers = [parse_stamp, parse_day, parse_clock, parse_index, parse_minutes, parse_switch]
    for parse in [*parsers, lambda cell: parse_number(cell, None)]:
        try:
            parse(cell)
        except ValueError as error:
            cause = str(error)
        else:
            continue
        assert cause.startswith(("is ", "has ", "does "))


@pytest.mark.parametrize("text", ["1,2,3", "1.23.456", "12 5", "inf", "1e999", "1_000", "0x10", "--1", "5 MW", True])
def test_what_only_looks_like_a_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text, ".")


@seeded
@given(DAYS, st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d.%m.%Y", "%d/%m/%y", "%Y/%m/%d", "%d-%b-%Y"]))
def test_a_day_reads_back(day, form):
    assert parse_day(day.strftime(form)) == day
    assert parse_day(float(f"{day:%Y%m%d}")) == day
    assert parse_day(f"{day:%m/%d/%Y}", month_first=True) == day


@pytest.mark.parametrize("text", ["17-giu-25", "17 Giugno 2025", "Jun 17, 2025", "17/giu./2025", "2025.6.17"])
def test_a_month_may_have_its_english_or_italian_name(text):
    assert parse_day(text) == date(2025, 6, 17)


@pytest.mark.parametrize(
    "text", ["06/17/2025", "2025-17-06", "17-06-25", "25/06/2025 est", "giu 2025", "12:30:45", "Mon 17 2025"]
)
def test_a_date_is_never_guessed(text):
    with pytest.raises(ValueError, match=r"not a date|no valid time"):
        parse_day(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["day;€/MWh\n" + "2025-06-17;€1,5\n" * 30, "à;è\n1;2\n", "t;P\n;-\n"], ids=range(3))
def test_a_table_is_decoded_however_little_it_looks_like_prose(text, encoding):
    assert decode(text.encode(encoding)) == text


@seeded
@given(DAYS, st.integers(0, 95), st.sampled_from(["%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %I.%M %p"]))
def test_a_stamp_reads_back_from_text_and_from_a_serial_number(day, quarter, form):
    stamp = datetime.fromisoformat(str(day)) + timedelta(minutes=15 * quarter)
    assert parse_stamp(stamp.strftime(form)) == stamp
    assert parse_stamp(round((day - date(1899, 12, 30)).days + quarter / 96, 8)) == stamp
    assert parse_stamp(stamp.replace(tzinfo=UTC).astimezone(ROME).isoformat()).timestamp() % 86400 == quarter * 900


@seeded
@given(ANY_DAY, st.sampled_from([15, 30, 60]), st.booleans())
def test_clock_times_become_the_periods_of_their_day(day, minutes, newest_first):
    order = -1 if newest_first else 1
    starts = step_starts_utc(day, minutes)
    stamps = [start.astimezone(ROME).replace(tzinfo=None, fold=0) for start in starts][::order]
    records = Records(Sheet("", [["time"], *([stamp] for stamp in stamps)], "workbook"), 0)
    periods = stamped_periods(records, stamps_in_utc(records, ["x"] * len(stamps), stamps, ROME))
    assert periods[::order] == [Period(day, minutes, period) for period in range(1, len(starts) + 1)]


@seeded
@given(ANY_DAY, st.sampled_from([15, 60]))
def test_a_day_has_its_periods_and_no_others(day, minutes):
    hours = 24 if day not in CHANGE_DAYS else 23 if day.month == 3 else 25
    last = hours * 60 // minutes
    check_period(Period(day, minutes, last))
    for period in (0, last + 1):
        with pytest.raises(ValueError, match=r"from 1|no number"):
            check_period(Period(day, minutes, period))
