"""Reads a trading session of GME's gas market, MGP-GAS: the daily XML, or the API's records."""

import re
from datetime import date

from bidtree.sources.daily_prices import daily_price_blocks
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Reading

_PRODUCT_NAMES = ("nomeprodotto", "product")
_SESSION_NAMES = ("datasessione", "flowdate")
_PRICE_NAMES = ("prezzomedio", "averageprice")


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
    days = [day if day and (day - session).days <= 1 else None for day, session in zip(days, sessions, strict=True)]
    return Reading("GME gas prices", daily_price_blocks(records, "gas_prices", days, prices, "gme"))


def _day_of_product(cell: object) -> date | None:
    match = re.fullmatch(r"MGP\D*(\d{4}-?\d\d-?\d\d)", str(cell).upper())
    return parse_day(match[1]) if match else None
