"""Reads a user's table of DAM or intraday prices: a column for each zone or each market, or one column of prices."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import median

from bidtree.errors import InputError
from bidtree.market.gates import AUCTIONS, DAM, auction_gate
from bidtree.market.rules import PRICE_ZONES, ZONES
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import TIME_ROLES, TableMapping
from bidtree.sources.gme.layouts import (
    MARKET_NAMES,
    by_market,
    check_no_other_intraday_market,
    has_gme_header,
    is_gme_download,
)
from bidtree.sources.own.columns import ROLE_NAMES, Context, MappedTable
from bidtree.sources.own.mappings import near_misses, stated_zone
from bidtree.sources.own.timeline import Timeline, read_timeline
from bidtree.sources.own.values import days_and_values
from bidtree.sources.parsers.markets import auctions_mentioned, market_named
from bidtree.sources.parsers.periods import SeriesDay, report_incomplete_days
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import UNCONSTRAINED_NAMES, ZONE_CODES, zone_named
from bidtree.sources.reading import Block, Reading
from bidtree.sources.unrecognised import draft_entry
from bidtree.store.tables import TABLES

_PRICE = re.compile(r"(dam|mgp|dayahead|zonal)?(price|prezzo)(zonale|mgp|orario)?(euro?[mk]wh)?|euro?[mk]wh")
_SAYS_PRICES = re.compile(r"prezz|price|€|eur[ o/_]*[mk]wh|(?<![a-z])pun(?![a-z])", re.IGNORECASE)
_INTRADAY = re.compile(r"(?<![A-Za-z])(MI-?A?[1-7]|XBID)(?!\d)")
_SAYS_INTRADAY = re.compile(r"intraday|infragiornal", re.IGNORECASE)
_OTHER_PRICES = re.compile(
    r"(?<![a-z])(forecast|prevision|previst|predict|scenari|intraday|infragiornal|imbalanc|sbilanciam|convenzional"
    r"|conventional|msd(?![a-z]))[a-z]*",
    re.IGNORECASE,
)
_QUANTITIES = re.compile(
    r"(?<![a-z])(volum|quantit|vend[iu]t|acquist|sales|purchas|load|carico|fabbisogn|demand|domanda|consum"
    r"|generation|generazion|produ[cz]|transit)[a-z]*",
    re.IGNORECASE,
)
_HIGHEST_USUAL_EUR_MWH = 600  # above the mean of the most expensive month, and below most zones' volumes
_LOWEST_USUAL_EUR_MWH = 1
_NAMED_AFTER_TOWNS = ("BRNN", "FOGN", "MFTV", "PRGP", "ROSN")
_PLAN_NAMES = (*ROLE_NAMES["plant"], "unitcode", "scenario", "method")  # prices beside these are offers or forecasts
_STORED_NAMES = [plain(column.name) for column in TABLES["dam_prices"].columns if column.name != "price_eur_mwh"]


def holds_price_table(records: Records) -> bool:
    if not (_has_time_header(records) or records.header[0] == "") or records.has(*_PLAN_NAMES):
        return False
    has_zone_columns = any(zone in PRICE_ZONES for zone in _zone_columns(records).values())
    names_zone = records.has(*ROLE_NAMES["zone"]) or zone_named(records.sheet.name) in PRICE_ZONES
    has_prices = has_zone_columns or _market_columns(records) or (names_zone and _price_column(records) is not None)
    return bool(has_prices) and not is_gme_download(records)


def read_price_table(records: Records, context: Context) -> Reading:
    """Reads a table that no `[[tables]]` entry describes. It is refused if it may hold something else by zone."""
    headers = " ".join(f"{name} {records.under_header(column)}" for column, name in enumerate(records.header))
    if market_columns := _market_columns(records):
        return _read_by_market_columns(records, market_columns, context)
    markets = by_market(records, records.find(*MARKET_NAMES), records.titles)
    check_titles(records, markets, says_prices=bool(_SAYS_PRICES.search(headers)))
    zones, price, has_zone_column = _zone_columns(records), _price_column(records), records.has(*ROLE_NAMES["zone"])
    if price is not None and (has_zone_column or not zones):
        table, read = _mapped(records, price, None if has_zone_column else zone_named(records.sheet.name)), [price]
        blocks = [block for market, own in markets.items() for block in _blocks(replace(table, records=own), market)]
    else:
        table, read, blocks = _mapped(records, min(zones)), list(zones), []
        for market, own in markets.items():
            timeline = read_timeline(_mapped(own, min(zones)), [""] * len(own))
            for column, zone in zones.items():
                blocks += _zone_blocks(_mapped(own, column), market, [zone] * len(own), timeline)
    roles = [table.find(role) for role in (*TIME_ROLES, "zone")]
    records.note_unread([*read, *roles], (*MARKET_NAMES, *UNCONSTRAINED_NAMES, *_STORED_NAMES))
    if blocks and not _SAYS_PRICES.search(f"{headers}\n{records.titles}"):
        _check_values_are_prices(records, blocks, context)
        records.notes.append(
            f"the file does not say what its zones' columns hold; they are taken as {_kind(markets)} in EUR/MWh"
        )
    records.notes.extend(near_misses(records, context, ["dam_prices"]))
    return Reading(_kind(markets), blocks, simulated=records.says_simulated())


def _read_by_market_columns(records: Records, markets: dict[int, str], context: Context) -> Reading:
    """The zone is each row's, else the one that the file's name or title has, else that of the plant."""
    check_titles(records, markets.values(), says_prices=False)
    named = {zone for word in re.split(r"[\W_]+", records.titles) if (zone := zone_named(word)) in ZONES}
    zone = named.pop() if len(named) == 1 and not records.has(*ROLE_NAMES["zone"]) else None
    if zone:
        records.notes.append(f"taken as prices of {zone}, as its name or title says")
    tables = {market: _mapped(records, column, zone) for column, market in markets.items()}
    blocks = [block for market, table in tables.items() for block in _blocks(table, market, context.plant)]
    roles = [table.find(role) for table in tables.values() for role in (*TIME_ROLES, "zone")]
    records.note_unread([*markets, *roles])
    return Reading(_kind(tables), blocks, simulated=records.says_simulated())


def _kind(markets: Collection[str]) -> str:
    return " and ".join(dict.fromkeys("DAM" if market == DAM else "intraday" for market in markets)) + " prices"


def read_mapped_prices(table: MappedTable, plant: Plant | None = None) -> list[Block]:
    """The market is each row's. Else an entry for intraday prices takes it from its header, or the file's titles."""
    records, mapping = table.records, table.mapping
    titles = "" if mapping.table == "dam_prices" else mapping.columns["value"]
    if mapping.table == "intraday_prices" and not auctions_mentioned(titles):
        titles = records.titles
    markets = by_market(records, table.find("market"), titles)
    if mapping.table == "intraday_prices" and set(markets) == {DAM}:
        raise InputError(f"does not say which intraday auction it is of; add a column `market`, with {AUCTIONS[0]}")
    return [block for market, own in markets.items() for block in _blocks(replace(table, records=own), market, plant)]


def _blocks(table: MappedTable, market: str, plant: Plant | None = None) -> list[Block]:
    """The zone is each row's, else the mapping's, else the one that the header names, else the plant's."""
    if (column := table.find("zone")) is not None:
        table.note_unused("zone", "the rows name their zones")
        table = replace(table, records=_without_unknown_zones(without_blank_zones(table.records, column), column))
        zones = [str(zone) for zone in table.records.parsed(column, zone_named)]
    elif zone := stated_zone(table.mapping):
        zones = [zone] * len(table.records)
    elif plant:
        table.note(f"taken as prices of {plant.zone}, the zone of {plant.name}; for another, set zone in [[tables]]")
        zones = [plant.zone] * len(table.records)
    else:
        raise InputError("does not say which zone its prices belong to; add a column `zone`")
    return _zone_blocks(table, market, zones, read_timeline(table, zones))


def _zone_blocks(table: MappedTable, market: str, zones: Sequence[str], timeline: Timeline) -> list[Block]:
    days, prices = days_and_values(table, zones, timeline)
    return price_blocks(table.records, market, [(day, prices) for day in days])


def price_blocks(
    records: Records, market: str, zone_days: Sequence[tuple[SeriesDay, Sequence[float | None]]]
) -> list[Block]:
    """Returns a block for each whole day of a zone. Each day comes with the file's column that holds its prices."""
    if any(day.minutes == 30 for day, _ in zone_days):
        raise InputError("holds half-hourly means; download the prices by quarter-hour or by hour")
    table, key = "dam_prices", {}
    if market != DAM:
        table, key = "intraday_prices", {"market": market}
        zone_days = [
            (day.from_period(auction_gate(market, day.day, day.minutes).periods.start + 1), prices)
            for day, prices in zone_days
            if day.series != "PUN"  # nothing is settled at it
        ]
    priced = [(day.without_blanks(prices), prices) for day, prices in zone_days]
    report_incomplete_days(records, " of ".join([table, *key.values()]), [day for day, _ in priced])
    return [
        day.block(table, {"zone": day.series, **key, "minutes": day.minutes}, {"price_eur_mwh": prices})
        for day, prices in priced
        if day.is_whole
    ]


def without_blank_zones(records: Records, column: int) -> Records:
    if blank := [row for row, cell in enumerate(records.cells(column)) if cell == ""]:
        if len(blank) == len(records):
            raise records.fault(0, f"the column {records.label(column)} is empty, so the prices belong to no zone")
        records.notes.append(f"left out: {len(blank)} row(s) without a zone, from {records.place(blank[0])}")
    return records.without(blank)


def _without_unknown_zones(records: Records, column: int) -> Records:
    cells = records.cells(column)
    unknown = dict.fromkeys(cell for cell in dict.fromkeys(cells) if not zone_named(cell))
    if len(unknown) == len(set(cells)):
        raise records.fault(0, f"{str(cells[0])!r} is not one of GME's zones, such as NORD")
    if shown := [repr(str(cell)) for cell in unknown if plain(cell) not in UNCONSTRAINED_NAMES]:
        records.notes.append(f"left out: the rows of zones that bidtree does not know: {', '.join(shown[:10])}")
    return records.without([row for row, cell in enumerate(cells) if cell in unknown])


def _has_time_header(records: Records) -> bool:
    return records.has(*ROLE_NAMES["day"], *ROLE_NAMES["time"])


def _zone_columns(records: Records) -> dict[int, str]:
    return {column: zone for column, name in enumerate(records.header) if (zone := zone_named(name))}


def _market_columns(records: Records) -> dict[int, str]:
    """Returns the columns that are headed by an auction, if one of them is an intraday auction."""
    markets = {column: market_named(name) for column, name in enumerate(records.header)}
    priced = {column: str(market) for column, market in markets.items() if market in (DAM, *AUCTIONS)}
    return priced if set(priced.values()) - {DAM} else {}


def _price_column(records: Records) -> int | None:
    found = [column for column, name in enumerate(records.names) if _PRICE.fullmatch(name)]
    return found[0] if len(found) == 1 else None


def _mapped(records: Records, price_column: int, zone: str | None = None) -> MappedTable:
    """Without a header for its times, the table has them in its first column, as pandas writes an index."""
    names = {"value": str(records.header[price_column])} | ({} if _has_time_header(records) else {"time": ""})
    mapping = TableMapping(table="dam_prices", columns=names)
    return MappedTable(records, mapping.model_copy(update={"zone": zone}) if zone else mapping)


def check_titles(records: Records, markets: Collection[str], *, says_prices: bool) -> None:
    """Refuses a table whose name or title speaks of other prices or, unless its header says prices, of quantities."""
    check_no_other_intraday_market(records.titles, _INTRADAY, markets)
    titles = _SAYS_INTRADAY.sub("", records.titles) if set(markets) - {DAM} else records.titles
    if other := _OTHER_PRICES.search(titles) or (None if says_prices else _QUANTITIES.search(titles)):
        raise _doubt(records, f"its name or title says {other[0]!r}")


def _check_values_are_prices(records: Records, blocks: list[Block], context: Context) -> None:
    """Volumes and loads are listed by zone too, and a PV field may be called South. They must not replace prices."""
    for column, zone in _zone_columns(records).items():
        is_a_place = records.header[column] != zone and records.names[column] in ZONE_CODES
        if is_a_place and (context.plant or zone in _NAMED_AFTER_TOWNS):
            raise _doubt(records, f"{records.label(column)} may as well name a part of a plant")
        cells = [cell for block in blocks if block.key["zone"] == zone for cell in block.columns["price_eur_mwh"]]
        values = sorted(cell for cell in cells if isinstance(cell, float))
        if values and median(values) > _HIGHEST_USUAL_EUR_MWH:
            raise _doubt(records, f"its values for {zone}, about {median(values):,.0f}, are too large for prices")
        if values and values[len(values) // 3] < _LOWEST_USUAL_EUR_MWH:
            raise _doubt(records, f"a third of its values for {zone} are too small for prices in EUR/MWh")


def _doubt(records: Records, cause: str) -> InputError:
    if has_gme_header(records):
        return InputError(f"seems to be a GME file of a kind that bidtree does not read: {cause}")
    return InputError(
        f"looks like a table of DAM prices, but {cause}. "
        f"To say what it holds, complete this entry and add it to the plant file:\n{draft_entry(records)}"
    )
