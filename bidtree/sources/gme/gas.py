"""MGP-GAS prices: thermal-year workbooks, the daily XML, the API's records, and a plain list by date."""

import re
from collections.abc import Iterable
from datetime import date

from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.reading import Block, Reading, some_days
from bidtree.store.tables.market import OWN

KIND = "GME gas prices"
_DAY_NAMES = ("giornogasgasdayyyyymmdd", "giornogasgasday", "giornogas", "gasday", "date", "data", "day", "giorno")
_AVERAGE_NAMES = ("prezzomedioponderatoweightedaverageprice", "prezzomedioponderato", "weightedaverageprice")
_LIST_NAMES = ("mgpgas", "gaspriceeurmwh")
_PRODUCT_NAMES = ("nomeprodotto", "product")
_SESSION_NAMES = ("datasessione", "flowdate")
_PRICE_NAMES = ("prezzomedio", "averageprice")


def holds_gas_days(records: Records) -> bool:
    """The workbook's intraday sheet has the same header, so the sheet's name decides."""
    is_day_ahead = plain(records.sheet.name) in ("mgpgas", "mgpgasnegoziazionecontinua")
    return records.has(*_DAY_NAMES) and (records.has(*_LIST_NAMES) or (is_day_ahead and records.has(*_AVERAGE_NAMES)))


def read_gas_days(records: Records) -> Reading:
    days = records.days(records.column(*_DAY_NAMES))
    prices = records.numbers(records.column(*_AVERAGE_NAMES, *_LIST_NAMES), unit="EUR/MWh")
    is_gmes = records.has(*_AVERAGE_NAMES, "mgpgas")
    return gas_reading(records, zip(range(len(days)), days, prices, strict=True), "gme" if is_gmes else OWN)


def holds_gas_session(records: Records) -> bool:
    is_trading = records.has(*_PRICE_NAMES) or records.sheet.name == "negoziazione_continua"
    return is_trading and records.has(*_PRODUCT_NAMES) and records.has(*_SESSION_NAMES)


def read_gas_session(records: Records) -> Reading:
    """A gas day trades in several sessions. The last, on the day before, gives its price."""
    sessions = records.days(records.column(*_SESSION_NAMES))
    days = records.parsed(records.column(*_PRODUCT_NAMES), _day_of_product)
    if not any(days):
        raise records.fault(0, "has no day-ahead gas product, named like MGP-2025-03-31")
    column = records.find(*_PRICE_NAMES)
    prices = [None] * len(days) if column is None else records.numbers(column, unit="EUR/MWh")
    last = [(row, day) for row, day in enumerate(days) if day and (day - sessions[row]).days <= 1]
    return gas_reading(records, [(row, day, prices[row]) for row, day in last], "gme")


def _day_of_product(cell: object) -> date | None:
    match = re.fullmatch(r"MGP\D*(\d{4}-?\d\d-?\d\d)", str(cell).upper())
    return parse_day(match[1]) if match else None


def gas_reading(records: Records, prices: Iterable[tuple[int, date, float | None]], origin: str = OWN) -> Reading:
    found: dict[date, float | None] = {}
    for row, day, price in prices:
        if day in found:
            raise records.fault(row, f"the gas day {day} comes twice")
        found[day] = price or None  # some exports write 0 for a day without a trade
    key = {"origin": origin}
    blocks = [Block("gas_prices", day, key, {"price_eur_mwh": [price]}) for day, price in found.items() if price]
    idle = [day for day, price in found.items() if price is None]
    kind = "own gas prices" if origin == OWN else KIND
    return Reading(kind, blocks, [f"no trade, and so no price, on {some_days(idle)}"] if idle else [])
