"""GME's MGP prices: daily XML, yearly workbooks, the site's exports and the API's records."""

import re
from collections.abc import Iterator, Sequence

from bidtree.errors import InputError
from bidtree.market.rules import ZONES
from bidtree.sources.parsers.periods import SeriesDay, Slot, numbered_slots, series_days, stated_minutes
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import ZONE_CODES
from bidtree.sources.reading import Block, Reading

KIND = "GME prices"
DAY_NAMES = ("data", "datadateyyyymmdd", "datadate", "flowdate", "date")
_HOUR_NAMES = ("ora", "orahour", "hour")
_PERIOD_NAMES = ("periodo", "periodoperiod", "period")
_MARKET_NAMES = ("mercato", "market")
_GRANULARITY_NAMES = ("granularity", "granularita")
_UNCONSTRAINED = "NAT"  # a national price without grid limits, at which nothing is settled
_INTRADAY = re.compile(r"(?<![A-Za-z])(MI-?A?[1-7]|MI-?XBID|XBID|MI|MA)(?![a-z])")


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
    slots = gme_slots(records)
    if any(slot.minutes == 30 for slot in slots):
        raise InputError("holds half-hourly means; download the prices by quarter-hour or by hour")
    if records.has("zone", "zona"):
        zones = [ZONE_CODES.get(plain(zone), zone.upper()) for zone in records.texts(records.column("zone", "zona"))]
        prices = records.numbers(records.column("price", "prezzo"))
        return Reading(KIND, list(_blocks(series_days(records, zones, slots), prices)))
    days = series_days(records, [""] * len(slots), slots)
    blocks: list[Block] = []
    for zone, column in _zone_columns(records):
        zone_days = [SeriesDay(zone, day.day, day.minutes, day.rows) for day in days]
        blocks += _blocks(zone_days, records.numbers(column, ","))
    return Reading(KIND, blocks)


def _zone_columns(records: Records) -> Iterator[tuple[str, int]]:
    if not records.has(*ZONE_CODES):
        yield zone_in(records.sheet.name), records.column("eurmwh")
        return
    others = (*DAY_NAMES, *_HOUR_NAMES, *_PERIOD_NAMES)
    for column, name in enumerate(records.names):
        is_code = records.sheet.form == "records" or str(records.header[column]).isupper()
        if name in ZONE_CODES:
            yield ZONE_CODES[name], column
        elif is_code and re.fullmatch("[a-z]{4}", name) and name not in others:  # a zone newer than this list
            yield name.upper(), column


def zone_in(sheet_name: str) -> str:
    """The zone that a one-zone export names, as in MGP-PUNPUN or PrezziExAnte_NORD_MSD."""
    name = plain(sheet_name).removesuffix("msd")
    spellings = [spelling for spelling, code in ZONE_CODES.items() if code in (*ZONES, "PUN")]
    if not (found := [spelling for spelling in spellings if name.endswith(spelling)]):
        raise InputError("does not say which zone its prices belong to")
    return ZONE_CODES[max(found, key=len)]


def _blocks(days: Sequence[SeriesDay], prices: Sequence[float | None]) -> Iterator[Block]:
    for listed in days:
        day = listed.having(prices)
        if not day.rows or day.series == _UNCONSTRAINED:
            continue
        if not day.is_whole:
            raise InputError(day.shortfall)
        yield day.block("dam_prices", {"zone": day.series, "minutes": day.minutes}, {"price_eur_mwh": prices})
