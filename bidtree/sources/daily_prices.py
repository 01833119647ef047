"""Reads daily gas and carbon prices: GME's gas workbooks and sessions, a plain list, or a price site's export."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from statistics import median

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.sources.commodity import CARBON, GAS, OTHER, stated_commodities
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.reading import Block, Reading, some_days
from bidtree.store.tables.market import OWN

DAY_NAMES = ("giornogasgasdayyyyymmdd", "giornogasgasday", "giornogas", "gasday", "day", "date", "data", "giorno")
_GME_AVERAGE_NAMES = ("prezzomedioponderatoweightedaverageprice", "prezzomedioponderato", "weightedaverageprice")
_PRODUCT_NAMES = ("nomeprodotto", "product")
_SESSION_NAMES = ("datasessione", "flowdate")
_SESSION_PRICE_NAMES = ("prezzomedio", "averageprice")
_UNITS = {GAS: "EUR/MWh", CARBON: "EUR/t"}
_EXPORT_NAMES = (("price", "ultimo"), ("open", "apertura"), ("high", "massimo"), ("low", "minimo"))
_LONGEST_USUAL_GAP_DAYS = 4


def daily_price_blocks(
    records: Records, table: str, days: Sequence[date | None], prices: Sequence[float | None], origin: str = OWN
) -> list[Block]:
    """Returns a block for each day with a price, of the rows that have a day. Some exports write 0 for no trade."""
    found: dict[date, float | None] = {}
    for row, (day, price) in enumerate(zip(days, prices, strict=True)):
        if day in found:
            raise records.fault(row, f"{day} comes twice")
        if day:
            found[day] = price
    if idle := some_days(day for day, price in found.items() if not price):
        records.notes.append(f"no trade, and so no price, on {idle}" if table == GAS else f"no carbon price on {idle}")

    def columns(day: date) -> dict[str, list[object]]:
        if table == GAS:
            return {"price_eur_mwh": [found[day]]}
        return {"price_eur_t": [found[day]], "known_utc": [clock_utc(day + ONE_DAY)]}  # it may be the closing price

    return [Block(table, day, {"origin": origin}, columns(day)) for day, price in found.items() if price]


def holds_gas_session(records: Records) -> bool:
    is_trading = records.has(*_SESSION_PRICE_NAMES) or records.sheet.name == "negoziazione_continua"
    return is_trading and records.has(*_PRODUCT_NAMES) and records.has(*_SESSION_NAMES)


def read_gas_session(records: Records) -> Reading:
    """A gas day trades in several sessions. The last, on the day before, gives its price."""
    sessions = records.days(records.column(*_SESSION_NAMES))
    days = records.parsed(records.column(*_PRODUCT_NAMES), _day_of_product)
    if not any(days):
        raise records.fault(0, "has no day-ahead gas product, named like MGP-2025-03-31")
    column = records.find(*_SESSION_PRICE_NAMES)
    prices = [None] * len(days) if column is None else records.numbers(column, unit="EUR/MWh")
    days = [day if day and (day - session).days <= 1 else None for day, session in zip(days, sessions, strict=True)]
    return Reading("GME gas prices", daily_price_blocks(records, GAS, days, prices, "gme"))


def _day_of_product(cell: object) -> date | None:
    match = re.fullmatch(r"MGP\D*(\d{4}-?\d\d-?\d\d)", str(cell).upper())
    return parse_day(match[1]) if match else None


def holds_named_prices(records: Records) -> bool:
    return records.has(*DAY_NAMES) and bool(_named_columns(records))


def read_named_prices(records: Records) -> Reading:
    days, columns, blocks = records.days(records.column(*DAY_NAMES)), _named_columns(records), []
    for _, table, origin, column in columns:
        blocks += daily_price_blocks(records, table, days, records.numbers(column, unit=_UNITS[table]), origin)
    return Reading(", ".join(kind for kind, *_ in columns), blocks)


def _named_columns(records: Records) -> list[tuple[str, str, str, int]]:
    """Returns the kind, table, origin and column of each price that the header names. A list may give both."""
    # In GME's workbook the intraday sheet has the same header, so the sheet's name decides.
    is_day_ahead = plain(records.sheet.name) in ("mgpgas", "mgpgasnegoziazionecontinua")
    found = []
    if (column := records.find(*(_GME_AVERAGE_NAMES if is_day_ahead else ()), "mgpgas")) is not None:
        found.append(("GME gas prices", GAS, "gme", column))
    elif (column := records.find("gaspriceeurmwh")) is not None:
        found.append(("own gas prices", GAS, OWN, column))
    if (column := records.find("carbonpriceeurt")) is not None:
        found.append(("carbon prices", CARBON, OWN, column))
    return found


def holds_unnamed_prices(records: Records, table: str | None) -> bool:
    """`table` is what the user gave with `--table`. Without it, a bare column `Price` is too little to go by."""
    return records.has(*DAY_NAMES) and (
        _is_export(records) or records.has(*(_names(table) if table else ["priceeurt"]))
    )


def read_unnamed_prices(records: Records, table: str | None) -> Reading:
    """Reads prices whose header does not name the commodity as `table`, or as carbon if the file says only that."""
    if not table and (commodities := stated_commodities(records, None)) != {CARBON}:
        raise InputError(_why_not_carbon(commodities))
    table, column, is_export = table or CARBON, records.column(*DAY_NAMES), _is_export(records)
    days = _trading_days(records, column) if is_export else records.days(column)
    blocks = daily_price_blocks(
        records, table, days, records.numbers(records.column(*_names(table)), unit=_UNITS[table])
    )
    kind = "carbon prices" if table == CARBON else "own gas prices"
    return Reading(f"{kind} (a price site's export)" if is_export else kind, blocks)


def _names(table: str) -> list[str]:
    return [plain(f"price {_UNITS[table]}"), "price", "prezzo", "ultimo"]


def _why_not_carbon(commodities: set[str]) -> str:
    if OTHER in commodities:
        cause = "its name, title or column of products speaks of a commodity that bidtree does not read"
    elif GAS in commodities:
        cause = "gas is quoted under such a header in many units and markets"
    else:
        cause = "neither its name nor a title says what they are prices of"
    return (
        f"holds daily prices, but {cause}. If they are EU emission allowances in EUR/t, ingest it with "
        f"`--table {CARBON}`, or name their column carbon_price_eur_t; if European gas in EUR/MWh, with "
        f"`--table {GAS}`, or name their column gas_price_eur_mwh"
    )


def _is_export(records: Records) -> bool:
    return all(records.has(*names) for names in _EXPORT_NAMES)


def _trading_days(records: Records, column: int) -> list[date]:
    """A price site puts the month or the day first, by its language. The right order gives a run of trading days."""
    readings = []
    for date_order in ("month_first", "day_first"):
        with suppress(InputError):
            readings.append(records.days(column, date_order))
    readings = readings or [records.days(column, "month_first")]  # raises the error
    if readings[0] != readings[-1]:
        is_monthly = len(records) > 1 and any(all(day.day == 1 for day in days) for days in readings)
        readings = [days for days in readings if _is_daily(days) and all(day.weekday() < 5 for day in days)]
        if is_monthly or len(readings) != 1:
            first = records.cells(column)[0]
            raise records.fault(0, f"{first!r} may have the month or the day first; write 2025-03-31")
    if not _is_daily(readings[0]):
        raise InputError("does not have one day after another; export daily prices, and ingest the file unedited")
    return readings[0]


def _is_daily(days: Sequence[date]) -> bool:
    """Weekly and monthly exports are no use: their rows are dated at the start but priced at the end."""
    gaps = [abs((later - earlier).days) for earlier, later in pairwise(days)]
    return list(days) in (sorted(days), sorted(days, reverse=True)) and median(gaps or [1]) <= _LONGEST_USUAL_GAP_DAYS
