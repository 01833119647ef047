"""Recognises plain tables of DAM prices: a column for each zone, or a column of zones beside one of prices."""

import re
from statistics import median

from bidtree.errors import InputError
from bidtree.market.rules import PRICE_ZONES
from bidtree.plant.table_mapping import TIME_ROLES, TableMapping
from bidtree.sources.gme.prices import UNCONSTRAINED_NAMES, check_market, unread_columns_note
from bidtree.sources.gme.signs import has_gme_header, is_gme_download
from bidtree.sources.own.columns import ROLE_NAMES, OwnColumns, Plants
from bidtree.sources.own.draft_entry import draft_entry
from bidtree.sources.own.mappings import near_misses
from bidtree.sources.own.prices import read_dam_prices, zone_blocks
from bidtree.sources.own.tables import says_simulated
from bidtree.sources.own.timeline import read_timeline
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import ZONE_CODES, zone_named
from bidtree.sources.reading import Block, Reading
from bidtree.store.tables import TABLES

KIND = "DAM prices"
_PRICE = re.compile(r"(dam|mgp|dayahead|zonal)?(price|prezzo)(zonale|mgp|orario)?(euro?[mk]wh)?|euro?[mk]wh")
_SAYS_PRICES = re.compile(r"prezz|price|€|eur[ o/_]*[mk]wh|(?<![a-z])pun(?![a-z])", re.IGNORECASE)
_INTRADAY = re.compile(r"(?<![A-Za-z])(MI-?A?[1-7]|XBID)(?!\d)")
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
_DEAREST_USUAL_EUR_MWH = 600  # above the mean of the dearest month, and below most zones' volumes
_CHEAPEST_USUAL_EUR_MWH = 1
_NAMED_AFTER_TOWNS = ("BRNN", "FOGN", "MFTV", "PRGP", "ROSN")
_OF_A_PLAN = (*ROLE_NAMES["plant"], "unitcode", "scenario", "method")  # such prices are offers or forecasts


def holds_price_table(records: Records) -> bool:
    if _time_columns(records) is None or records.has(*_OF_A_PLAN):
        return False
    is_wide = any(zone in PRICE_ZONES for zone in _zone_columns(records).values())
    is_long = _price_column(records) is not None and (
        records.has(*ROLE_NAMES["zone"]) or zone_named(records.sheet.name) in PRICE_ZONES
    )
    return (is_wide or is_long) and not is_gme_download(records)


def read_price_table(records: Records, plants: Plants, file_name: str) -> Reading:
    if not len(records):
        return Reading("", [])
    check_market(records, "MGP")
    titles = f"{file_name.rpartition('/')[2]}\n{records.sheet.name}\n{records.remarks}"
    headers = [f"{name} {records.under_header(column)}" for column, name in enumerate(records.header)]
    is_sure = bool(_SAYS_PRICES.search(" ".join(headers)))
    _check_titles(records, titles, is_sure)
    blocks, notes = _read(records)
    if not blocks:
        return Reading("", [])
    if not (is_sure or _SAYS_PRICES.search(titles)):
        _check_likely(records, blocks, plants)
        notes.insert(0, "the file does not say what its zones' columns hold; they are taken as DAM prices in EUR/MWh")
    notes += near_misses(records, plants, ["dam_prices"])
    return Reading(KIND, blocks, list(dict.fromkeys(notes)), says_simulated(records))


def _time_columns(records: Records) -> dict[str, str] | None:
    """None if there are none. A first column without a header is taken for a data frame's index of times."""
    if records.has(*ROLE_NAMES["day"], *ROLE_NAMES["time"]):
        return {}
    return {"time": ""} if records.header[0] == "" else None


def _zone_columns(records: Records) -> dict[int, str]:
    return {column: zone for column, name in enumerate(records.header) if (zone := zone_named(name))}


def _price_column(records: Records) -> int | None:
    found = [column for column, name in enumerate(records.names) if _PRICE.fullmatch(name)]
    return found[0] if len(found) == 1 else None


def _read(records: Records) -> tuple[list[Block], list[str]]:
    notes: list[str] = []

    def columns_of(column: int, zone: str | None = None) -> OwnColumns:
        names = {**(_time_columns(records) or {}), "value": str(records.header[column])}
        mapping = TableMapping(table="dam_prices", columns=names)
        return OwnColumns(records, mapping.model_copy(update={"zone": zone}) if zone else mapping, notes)

    zones, price, has_zones = _zone_columns(records), _price_column(records), records.has(*ROLE_NAMES["zone"])
    blocks: list[Block] = []
    if price is not None and (has_zones or not zones):
        columns, read = columns_of(price, None if has_zones else zone_named(records.sheet.name)), [price]
        blocks += read_dam_prices(columns)
    else:
        columns, read = columns_of(next(iter(zones))), list(zones)
        timeline = read_timeline(columns, [""] * len(records))
        for column, zone in zones.items():
            blocks += zone_blocks(columns_of(column), [zone] * len(records), timeline)
    expected = ("market", "mercato", *UNCONSTRAINED_NAMES, *(plain(each.name) for each in TABLES["dam_prices"].columns))
    others = [column for column, name in enumerate(records.names) if name in expected and not _PRICE.fullmatch(name)]
    roles = [columns.find(role) for role in (*TIME_ROLES, "zone")]
    return blocks, [*notes, *unread_columns_note(records, [*read, *others, *roles])]


def _check_titles(records: Records, titles: str, says_prices: bool) -> None:
    if intraday := _INTRADAY.search(titles):
        raise InputError(f"holds prices of the intraday market {intraday[0]}, by its name or title, not of the MGP")
    if other := _OTHER_PRICES.search(titles) or (None if says_prices else _QUANTITIES.search(titles)):
        raise _doubt(records, f"its name or title says {other[0]!r}")


def _check_likely(records: Records, blocks: list[Block], plants: Plants) -> None:
    """Volumes and loads are listed by zone too, and a PV field may be called South. They must not replace prices."""
    for column, zone in _zone_columns(records).items():
        is_a_place = records.header[column] != zone and records.names[column] in ZONE_CODES
        if is_a_place and (plants.named or zone in _NAMED_AFTER_TOWNS):
            raise _doubt(records, f"{records.label(column)} may as well name a part of a plant")
        cells = [cell for block in blocks if block.key["zone"] == zone for cell in block.columns["price_eur_mwh"]]
        values = sorted(cell for cell in cells if isinstance(cell, float))
        if values and median(values) > _DEAREST_USUAL_EUR_MWH:
            raise _doubt(records, f"its values for {zone}, about {median(values):,.0f}, are too large for prices")
        if values and values[len(values) // 3] < _CHEAPEST_USUAL_EUR_MWH:
            raise _doubt(records, f"a third of its values for {zone} are too small for prices in EUR/MWh")


def _doubt(records: Records, cause: str) -> InputError:
    if has_gme_header(records):
        return InputError(f"seems to be a GME file of a kind that bidtree does not read: {cause}")
    return InputError(
        f"looks like a table of DAM prices, but {cause}. "
        f"To say what it holds, complete this entry and add it to the plant file:\n{draft_entry(records)}"
    )
