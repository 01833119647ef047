"""GME's MGP prices: daily XML, yearly workbooks, the site's exports and the API's records."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bidtree.errors import InputError
from bidtree.market.rules import PRICE_ZONES
from bidtree.sources.gme.signs import is_gme_download
from bidtree.sources.parsers.clocks import counts_from_zero, holds_clocks
from bidtree.sources.parsers.date_order import check_date_order
from bidtree.sources.parsers.periods import SeriesDay, Slot, left_out_notes, numbered_slots, series_days, stated_minutes
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import ZONE_CODES
from bidtree.sources.reading import Block, Reading

KIND = "GME prices"
DAY_NAMES = ("data", "datadateyyyymmdd", "datadate", "flowdate", "date")
_HOUR_NAMES = ("ora", "orahour", "hour")
_PERIOD_NAMES = ("periodo", "periodoperiod", "period")
_MARKET_NAMES = ("mercato", "market")
_GRANULARITY_NAMES = ("granularity", "granularita")
_OTHER_NAMES = (*DAY_NAMES, *_HOUR_NAMES, *_PERIOD_NAMES, *_MARKET_NAMES, *_GRANULARITY_NAMES)
HALF_HOURLY = "holds half-hourly means; download the prices by quarter-hour or by hour"
UNCONSTRAINED_NAMES = ("nat", "italiasenzavincoli", "italyunconstrained")
_UNCONSTRAINED = "NAT"  # a national price without grid limits, at which nothing is settled
_INTRADAY = re.compile(r"(?<![A-Za-z])(MI-?A?[1-7]|MI-?XBID|XBID|MI|MA)(?![a-z])")
_ZoneDay = tuple[SeriesDay, Sequence[float | None]]  # with the prices of all rows


def gme_slots(records: Records) -> list[Slot]:
    hour, period = records.find(*_HOUR_NAMES), records.find(*_PERIOD_NAMES)
    if hour is None and period is None:
        raise InputError("has no column of hours: it holds daily averages, not hourly values; export it by hour")
    days = records.days(records.column(*DAY_NAMES))
    return numbered_slots(records, days, hour, period, stated_minutes(records, *_GRANULARITY_NAMES))


def check_market(records: Records, expected: str) -> None:
    column = records.find(*_MARKET_NAMES)
    if column is not None and (others := {market.upper() for market in records.texts(column)} - {expected}):
        market = min(others)
        kind = "the intraday market" if _INTRADAY.match(market) else "the market"
        raise InputError(f"holds prices of {kind} {market}, not of the {expected}")


def holds_prices(records: Records) -> bool:
    return _has_price_header(records) and not _has_clock_times(records)


def _has_clock_times(records: Records) -> bool:
    """GME numbers its hours and periods, so a table with times of day is one that a user has made."""
    if records.has(*_PERIOD_NAMES) or is_gme_download(records) or not len(records):
        return False
    if (hour := records.find(*_HOUR_NAMES)) is not None:
        return holds_clocks(records.cells(hour)) or counts_from_zero(records.cells(hour))
    days = records.cells(records.column(*DAY_NAMES))
    return records.has("time", "orario") or any(re.search(r"[1-9]\d?:\d\d", str(day)) for day in days[:30])


def _has_price_header(records: Records) -> bool:
    """A workbook's sheets of volumes have the same zones, so the sheet's name or a PUN column must say prices."""
    if not records.has(*DAY_NAMES):
        return False
    if records.has("zone", "zona"):
        return records.has("price", "prezzo") and records.has(*_MARKET_NAMES, "flowdate")
    name = plain(records.sheet.name)
    if re.search("prezz|price|pun", name):
        return records.has(*ZONE_CODES) or (records.has("eurmwh") and name.startswith(("mgp", "mi")))
    is_other_sheet = re.search("acquist|purchas|vendit|sales|volum|quantit", name)
    return not is_other_sheet and records.has("pun", "punindexgme", "italiasenzavincoli")


def read_prices(records: Records) -> Reading:
    title = f"{records.sheet.name} {records.remarks}"
    if "convenzional" in title.lower() or "conventional" in title.lower():
        raise InputError("holds conventional prices (prezzi convenzionali), not the MGP's clearing prices")
    if intraday := _INTRADAY.search(title):
        raise InputError(f"holds prices of the intraday market {intraday[0]}, not of the MGP")
    check_market(records, "MGP")
    if records.has("zone", "zona"):
        records, notes = without_blank_zones(records, records.column("zone", "zona"))
        series = _by_rows(records)
    else:
        zones = dict(_zone_columns(records))
        others = [column for column, name in enumerate(records.names) if name in (*_OTHER_NAMES, *UNCONSTRAINED_NAMES)]
        series, notes = _by_columns(records, zones), unread_columns_note(records, [*zones, *others])
    priced = [(day.having(prices), prices) for day, prices in series if day.series != _UNCONSTRAINED]
    blocks = [
        day.block("dam_prices", {"zone": day.series, "minutes": day.minutes}, {"price_eur_mwh": prices})
        for day, prices in priced
        if day.is_whole
    ]
    if any(day.rows for day, _ in priced):
        notes += left_out_notes([day for day, _ in priced])
    return Reading(KIND, blocks, [*notes, *_new_zones_note(blocks), *_date_order_notes(records)])


def _date_order_notes(records: Records) -> list[str]:
    """A copy that an American spreadsheet saved has the month first. One day alone cannot prove it."""
    days = records.days(column := records.column(*DAY_NAMES))
    try:
        check_date_order(records, column, days)
    except InputError:
        if len(set(days)) > 1:
            raise
        return [f"{records.cells(column)[0]!r} was read with the day first, as {days[0]}"]
    return []


def _by_columns(records: Records, zones: Mapping[int, str]) -> list[_ZoneDay]:
    days = series_days(records, [""] * len(records), _price_slots(records))
    prices = {column: records.numbers(column, ",", unit="EUR/MWh") for column in zones}
    return [(replace(day, series=zone), prices[column]) for column, zone in zones.items() for day in days]


def _price_slots(records: Records) -> list[Slot]:
    slots = gme_slots(records)
    if any(slot.minutes == 30 for slot in slots):
        raise InputError(HALF_HOURLY)
    return slots


def _by_rows(records: Records) -> list[_ZoneDay]:
    zones = [ZONE_CODES.get(plain(zone), zone.upper()) for zone in records.texts(records.column("zone", "zona"))]
    prices = records.numbers(records.column("price", "prezzo"), unit="EUR/MWh")
    return [(day, prices) for day in series_days(records, zones, _price_slots(records))]


def without_blank_zones(records: Records, column: int) -> tuple[Records, list[str]]:
    blank = [row for row, cell in enumerate(records.cells(column)) if cell == ""]
    if blank and len(blank) == len(records):
        raise records.fault(0, f"the column {records.label(column)} is empty, so the prices belong to no zone")
    notes = [f"left out: {len(blank)} row(s) without a zone, from {records.place(blank[0])}"] if blank else []
    return records.without(blank), notes


def unread_columns_note(records: Records, read: Sequence[int | None]) -> list[str]:
    labels = [records.label(column) for column in records.unread(read)]
    return [f"columns that were not read, as they name no zone: {', '.join(labels)}"] if labels else []


def unknown_zones(blocks: Sequence[Block]) -> list[str]:
    return sorted({str(block.key["zone"]) for block in blocks} - set(ZONE_CODES.values()))


def _new_zones_note(blocks: Sequence[Block]) -> list[str]:
    new = unknown_zones(blocks)
    return [f"stored under zones that bidtree does not know: {', '.join(new)}"] if new else []


def _zone_columns(records: Records) -> Iterator[tuple[int, str]]:
    if not records.has(*ZONE_CODES):
        yield records.column("eurmwh"), zone_in(records.sheet.name)
        return
    for column, name in enumerate(records.names):
        is_code = records.sheet.form == "records" or str(records.header[column]).isupper()
        if name in ZONE_CODES:
            yield column, ZONE_CODES[name]
        elif is_code and re.fullmatch("[a-z]{4}", name) and name not in _OTHER_NAMES:  # a zone newer than this list
            yield column, name.upper()


def zone_in(sheet_name: str) -> str:
    """The zone that a one-zone export names, as in MGP-PUNPUN or PrezziExAnte_NORD_MSD."""
    name = plain(sheet_name).removesuffix("msd")
    spellings = [spelling for spelling, code in ZONE_CODES.items() if code in PRICE_ZONES]
    if not (found := [spelling for spelling in spellings if name.endswith(spelling)]):
        raise InputError("does not say which zone its prices belong to")
    return ZONE_CODES[max(found, key=len)]
