"""Daily prices under a header that does not say what is priced: a price site's export, or a plain list."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import pairwise
from statistics import median

from bidtree.errors import InputError
from bidtree.sources.carbon import DAY_NAMES, carbon_reading
from bidtree.sources.commodity import CARBON, GAS, OTHER
from bidtree.sources.gme.gas import gas_reading
from bidtree.sources.parsers.date_order import check_date_order
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Reading

_EXPORT_NAMES = (("price", "ultimo"), ("open", "apertura"), ("high", "massimo"), ("low", "minimo"))
_PRICE_NAMES = {CARBON: ("priceeurt", "price", "prezzo", "ultimo"), GAS: ("priceeurmwh", "price", "prezzo", "ultimo")}
_LONGEST_USUAL_GAP_DAYS = 4


def holds_unnamed_prices(records: Records, table: str | None) -> bool:
    """`table` is what the user gave with `--table`. Without it, a bare column `Price` is too little to go by."""
    names = _PRICE_NAMES[table] if table else ("priceeurt",)
    return records.has(*DAY_NAMES) and (_is_export(records) or records.has(*names))


def read_unnamed_prices(records: Records, commodities: set[str], table: str | None) -> Reading:
    """Reads them as `table`, or as carbon prices if the file speaks of nothing else."""
    if not table and commodities != {CARBON}:
        raise InputError(_why_not_carbon(commodities))
    table = table or CARBON
    if _is_export(records):
        days, form = _trading_days(records), " (a price site's export)"
    else:
        days, form = records.days(column := records.column(*DAY_NAMES)), ""
        check_date_order(records, column, days)
    prices = records.numbers(records.column(*_PRICE_NAMES[table]), unit="EUR/t" if table == CARBON else "EUR/MWh")
    if table == CARBON:
        return carbon_reading(records, f"carbon prices{form}", days, prices)
    return replace(gas_reading(records, zip(range(len(days)), days, prices, strict=True)), kind=f"own gas prices{form}")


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


def _trading_days(records: Records) -> list[date]:
    """The site puts the month or the day first, by its language. The right reading is a run of trading days."""
    column, readings, faults = records.column(*DAY_NAMES), [], []
    for month_first in (True, False):
        try:
            readings.append(records.parsed(column, partial(parse_day, month_first=month_first)))
        except InputError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    if readings[0] != readings[-1]:
        monthly = len(records) > 1 and any(all(day.day == 1 for day in days) for days in readings)
        readings = [days for days in readings if _is_daily(days) and all(day.weekday() < 5 for day in days)]
        if monthly or len(readings) != 1:
            raise records.fault(
                0, f"{records.cells(column)[0]!r} may have the month or the day first; write 2025-03-31"
            )
    if not _is_daily(readings[0]):
        raise InputError(
            "does not have its days in order, one after another; export daily prices, and do not save again"
        )
    return readings[0]


def _is_daily(days: Sequence[date]) -> bool:
    """A week's or a month's row is dated at its start but priced at its end."""
    gaps = [abs((later - earlier).days) for earlier, later in pairwise(days)]
    return list(days) in (sorted(days), sorted(days, reverse=True)) and median(gaps or [1]) <= _LONGEST_USUAL_GAP_DAYS
