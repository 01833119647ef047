"""Reads a plant's own record of ASM calls. A day with a row is known, and its periods without a row had no call."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc, day_of, days_between, now_utc
from bidtree.sources.own.columns import Context, MappedTable
from bidtree.sources.own.timeline import Span, read_timeline
from bidtree.sources.own.values import days_and_values
from bidtree.sources.parsers.periods import SeriesDay, periods_in
from bidtree.sources.reading import Block, known_day, some_days
from bidtree.store.tables.calls import WHOLE_ASM


def read_accepted(table: MappedTable, context: Context) -> list[Block]:
    records, units = table.records, _unit_codes(table, context)
    timeline = read_timeline(table, units)
    days, power_mw = days_and_values(table, units, timeline)
    values = {"accepted_mw": power_mw, "price_eur_mwh": _checked_prices(table, power_mw)}
    called_mw, blocks = [mw or None for mw in power_mw], []
    for unit in sorted({day.series for day in days}):
        key, own_days = (
            {"unit": unit, "origin": "own", "market": WHOLE_ASM},
            [day for day in days if day.series == unit],
        )
        foreign_days = {span for span, code in zip(timeline.foreign_days, units, strict=False) if code == unit}
        dates = [day.day for day in own_days]
        for day in own_days:
            is_last = day.day == dates[-1]  # only a file's last day may end where its rows do
            calls = day.without_blanks(called_mw).block("asm_accepted", key, values)
            blocks.append(replace(calls, covers=day.stored_periods))  # a row of 0 takes a stored call back
            until_utc = _known_until_utc(table, day, is_last, foreign_days)
            blocks.append(known_day(day.day, key, until_utc, covers=day.stored_periods if is_last else {}))
        if unknown := some_days(set(days_between(dates[0], dates[-1])) - set(dates)):
            records.notes.append(f"{unit}: unknown, for want of a row (list a day without calls as 0): {unknown}")
        if not any(unit in plant.unit_codes for plant in context.plants):
            records.notes.append(f"no plant has the unit_code {unit}")
    return blocks


def _checked_prices(table: MappedTable, power_mw: list[float | None]) -> list[float | None]:
    table.column("price")  # refuses a file without it
    prices = table.numbers("price", "EUR/MWh")
    for row, (mw, price) in enumerate(zip(power_mw, prices, strict=True)):
        if mw is None or mw < 0:
            cause = "is empty; write 0 for no call" if mw is None else "is negative; list upward energy only"
            raise table.records.fault(row, f"the accepted quantity {cause}")
        if mw > 0 and price is None:
            raise table.records.fault(row, "an accepted quantity needs its price")
    return prices


def _known_until_utc(table: MappedTable, day: SeriesDay, is_last: bool, foreign_days: set[Span]) -> datetime:
    start, end = clock_utc(day.day), clock_utc(day.day + ONE_DAY)
    last, until_utc = max(day.rows), end
    may_go_on = day.day >= day_of(now_utc()) or last == len(day.rows) > 1  # it is not over, or lists each period so far
    if is_last and may_go_on and last < periods_in(day.day, day.minutes):
        until_utc = start + timedelta(minutes=day.minutes * last)
        table.records.notes.append(f"{day.series}: {day.day} is known up to the end of period {last} only")
    # Days of another time zone cover only a part of the Italian days at their edges.
    edges = [edge for begins, ends in foreign_days if begins < end and ends > start for edge in (begins, ends)]
    if edges and min(edges) > start:
        table.note(f"{day.day} starts before the file's own day does; those hours count as without a call")
    if edges and max(edges) < end:
        table.note(f"{day.day} is known only up to the end of the file's own day")
    return min(until_utc, max(edges, default=end))


def _unit_codes(table: MappedTable, context: Context) -> list[str]:
    """Returns GME's unit code of each row."""
    if (column := table.find("unit")) is None:
        owners = table.plants(context)
        if codeless := [plant.name for plant in owners if not plant.unit_code]:
            raise InputError(f"holds calls of {codeless[0]}, whose plant file has no unit_code")
        return [plant.unit_code for plant in owners]
    table.note_unused("columns.plant", "the rows name their unit")
    known = [code for plant in context.plants for code in plant.unit_codes]

    def code(cell: object) -> str:
        if (text := str(cell).upper()) in known or re.fullmatch(r"[A-Z][A-Z0-9_.-]*[A-Z0-9]", text):
            return text
        raise ValueError("is not a GME unit code, such as UP_NAME_1")

    units = table.records.parsed(column, code)
    if context.plant and (codes := context.plant.unit_codes) and set(codes).isdisjoint(units):
        raise InputError(f"has no row of {' or '.join(codes)}, the unit_code of {context.plant.name}")
    return units
