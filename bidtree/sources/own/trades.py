"""Reads what a plant really sold and bought. A period may have several trades, and one without a row has none."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from bidtree.errors import InputError
from bidtree.market.gates import AUCTIONS, DAM, MARKETS, XBID, auction_gate
from bidtree.sources.own.columns import Context, MappedTable
from bidtree.sources.own.timeline import read_timeline
from bidtree.sources.own.values import converted_values
from bidtree.sources.parsers.markets import market_named
from bidtree.sources.parsers.numbers import is_blank
from bidtree.sources.parsers.periods import Period, check_period
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.reading import Block, as_columns

_SIGNS = dict.fromkeys(("sell", "sale", "sold", "s", "vendita", "v", "off"), 1)
_SIGNS |= dict.fromkeys(("buy", "purchase", "bought", "b", "acquisto", "a", "bid"), -1)
_OF_AN_ORDER = ("orderid", "totalmw", "minimummw")  # columns of bidtree's own files


class _Trade(NamedTuple):
    period: int
    minutes: int
    quantity_mw: float
    price_eur_mwh: float | None
    trade_id: str
    known_utc: datetime | None


def read_trades(table: MappedTable, context: Context) -> list[Block]:
    records = table.records
    if records.has(*_OF_AN_ORDER) and records.has("version"):
        raise InputError("is a file of orders, and not of trades: it does not say which of them were accepted")
    table.column("price")  # refuses a file without it
    plants, markets = [plant.name for plant in table.plants(context)], records.parsed(table.column("market"), _market)
    # An auction has one row a period, so their order tells October's two hours apart. Other trades come one by one.
    series = [
        f"{plant} {market}" if market in (DAM, *AUCTIONS) else str(row)
        for row, (plant, market) in enumerate(zip(plants, markets, strict=True))
    ]
    periods = _periods(table, series)
    details = zip(_signed_mw(table, periods), table.numbers("price", "EUR/MWh"), _ids(table, markets), strict=True)
    found: dict[tuple[str, str, date], list[_Trade]] = defaultdict(list)
    for row, ((power_mw, price, trade_id), known_utc) in enumerate(zip(details, table.known_from_utc(), strict=True)):
        market, (day, minutes, number) = markets[row], periods[row]
        if power_mw and price is None:
            raise records.fault(row, "a trade needs its price")
        if power_mw and market in AUCTIONS and number <= auction_gate(market, day, minutes).periods.start:
            raise records.fault(row, f"{market} does not trade period {number} of {minutes} minutes")
        parts = [(2 * number - 1, 15), (2 * number, 15)] if minutes == 30 else [(number, minutes)]
        found[plants[row], market, day] += [_Trade(*part, power_mw, price, trade_id, known_utc) for part in parts]
    return [_block(plant, market, day, trades) for (plant, market, day), trades in found.items()]


def _block(plant: str, market: str, day: date, trades: Sequence[_Trade]) -> Block:
    """The trades replace the stored ones of the same ids or, without ids, of the same periods."""
    columns = as_columns(_Trade._fields, trades)
    covers = {name: columns[name] for name in (["trade_id"] if trades[0].trade_id else ["period", "minutes"])}
    return Block("trades", day, {"plant": plant, "market": market}, columns, covers)


def _market(cell: object) -> str:
    if (market := market_named(cell)) is None:
        raise ValueError(f"is not one of the markets {', '.join(MARKETS)}")
    return market


def _periods(table: MappedTable, series: Sequence[str]) -> list[Period]:
    periods = []
    for row, place in enumerate(read_timeline(table, series).places):
        try:
            if not isinstance(place, Period):
                raise ValueError("its time is not the start of one of the market's periods")
            check_period(place)
        except ValueError as error:
            raise table.records.fault(row, str(error)) from None
        periods.append(place)
    return periods


def _signed_mw(table: MappedTable, periods: Sequence[Period]) -> list[float]:
    """A sale is positive. If a column gives the side, it gives the sign too."""
    records, column, signed_mw = table.records, table.find("side"), []
    signs = [None] * len(records) if column is None else records.parsed(column, _sign)
    for row, power_mw in enumerate(converted_values(table, [period.minutes for period in periods])):
        if power_mw is None:
            raise records.fault(row, "the quantity is empty; write 0 for no trade")
        if power_mw and column is not None and (signs[row] is None or (power_mw < 0 and signs[row] == 1)):
            raise records.fault(row, "its side is empty, or says a sale while its quantity is negative")
        signed_mw.append(-abs(power_mw) + 0.0 if signs[row] == -1 else power_mw)
    return signed_mw


def _sign(cell: object) -> int | None:
    if not is_blank(cell) and plain(cell) not in _SIGNS:
        raise ValueError("is neither sell nor buy")
    return _SIGNS.get(plain(cell))


def _ids(table: MappedTable, markets: Sequence[str]) -> list[str]:
    """Only XBID's trades come one by one. An auction has one result for each period, so its ids are not kept."""
    if (column := table.find("trade_id")) is None:
        return [""] * len(markets)
    others = [row for row, market in enumerate(markets) if market != XBID]
    own: Records = table.records.without(others)
    ids = iter(own.texts(column))
    return [next(ids) if market == XBID else "" for market in markets]
