"""What GME's tables share: the signs of its own downloads, and the columns of the time, the market and the zone."""

import re
from collections.abc import Collection, Sequence

from bidtree.errors import InputError
from bidtree.market.gates import AUCTIONS, DAM
from bidtree.market.rules import PRICE_ZONES
from bidtree.sources.own.columns import ROLE_NAMES
from bidtree.sources.parsers.markets import auctions_mentioned, market_named
from bidtree.sources.parsers.numbers import parse_minutes
from bidtree.sources.parsers.periods import Period, numbered_periods
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import ZONE_CODES, zone_named
from bidtree.sources.reading import Block

DAY_NAMES = ("data", "datadateyyyymmdd", "datadate", "flowdate", "date")
MARKET_NAMES = ROLE_NAMES["market"]
_PRICED_MARKETS = ", ".join((DAM, *AUCTIONS))
_GRANULARITY_NAMES = ("granularity", "granularita")
TIME_NAMES = (*DAY_NAMES, *ROLE_NAMES["hour"], *ROLE_NAMES["period"], *_GRANULARITY_NAMES)
INTRADAY = re.compile(r"(?<![A-Za-z])(MI-?A?[1-7]|MI-?XBID|XBID|MI|MA)(?![a-z])")
_BILINGUAL_HEADERS = ("datadateyyyymmdd", "giornogasgasdayyyyymmdd", "giornogasgasday")
_MARKET_SHEET = re.compile(r"(MGP|MI|MI-?A?\d|XBID|MSD|MB|MPEG|MTE|PCE|MGS|MPL|MT)[-_][A-Za-z]{3}.*|.*_(MSD|MB)")
_UNNAMED_SHEET = re.compile(r"(sheet|foglio)\d*|")


def is_gme_download(records: Records) -> bool:
    """Tells whether the table is a file as GME publishes it, whatever it holds."""
    name = records.sheet.name
    if records.has("flowdate", "datasessione", "unitreferenceno"):
        return True
    if records.sheet.form == "records":
        return records.has("data") and records.has("mercato", "ora", "periodo")
    if zone_named(name) or _UNNAMED_SHEET.fullmatch(plain(name)):
        return False
    is_market_sheet = bool(_MARKET_SHEET.fullmatch(name)) and records.has("data", "date")
    return is_market_sheet or records.has(*_BILINGUAL_HEADERS)


def has_gme_header(records: Records) -> bool:
    """Tells whether the table is GME's download, or a copy of one that was saved as CSV."""
    is_daily_xml = records.has("data") and records.has("mercato")
    return is_gme_download(records) or is_daily_xml or records.has(*_BILINGUAL_HEADERS)


def gme_periods(records: Records) -> list[Period]:
    hour, period = records.find(*ROLE_NAMES["hour"]), records.find(*ROLE_NAMES["period"])
    if hour is None and period is None:
        raise InputError("has no column of hours: it holds daily averages, not hourly values; export it by hour")
    granularity = records.find(*_GRANULARITY_NAMES)
    minutes = None if granularity is None else records.parsed(granularity, parse_minutes)
    return numbered_periods(records, records.days(records.column(*DAY_NAMES)), hour, period, minutes)


def by_market(records: Records, column: int | None, titles: str) -> dict[str, Records]:
    """Splits a table of prices by auction: as its column of markets says, else its titles. By default it is the DAM."""
    if column is None:
        if len(auctions := auctions_mentioned(titles)) > 1:
            raise InputError(f"speaks of {' and '.join(auctions)} in its name or title; add a column `market`")
        return {auctions[0] if auctions else DAM: records}
    texts = records.texts(column)
    markets = [market_named(text) for text in texts]
    if others := [row for row, market in enumerate(markets) if market not in (DAM, *AUCTIONS)]:
        cause = f"holds prices of the market {texts[others[0]].upper()}; bidtree reads {_PRICED_MARKETS}"
        raise records.fault(others[0], cause)
    return {
        str(market): records.without([row for row, other in enumerate(markets) if other != market])
        for market in dict.fromkeys(markets)
    }


def check_no_other_intraday_market(titles: str, pattern: re.Pattern[str], markets: Collection[str]) -> None:
    """Refuses prices whose titles name an intraday market that they are not read as, such as XBID or the old MI1."""
    for name in pattern.finditer(titles):
        if market_named(name[0]) not in markets and not (name[0] == "MI" and set(markets) - {DAM}):
            cause = f"holds prices of the intraday market {name[0]}, by its name or title"
            raise InputError(f"{cause}; bidtree reads {_PRICED_MARKETS}")


def zone_codes(records: Records, column: int) -> list[str]:
    """Returns each row's zone. An unknown name is kept, since GME adds zones."""
    return [ZONE_CODES.get(plain(name), name.upper()) for name in records.texts(column)]


def zone_of_sheet(sheet_name: str) -> str:
    """Returns the zone that a one-zone export names, as in MGP-PUNPUN or PrezziExAnte_NORD_MSD."""
    name = plain(sheet_name).removesuffix("msd")
    spellings = [spelling for spelling, code in ZONE_CODES.items() if code in PRICE_ZONES and name.endswith(spelling)]
    if not spellings:
        raise InputError("does not say which zone its prices belong to")
    return ZONE_CODES[max(spellings, key=len)]


def note_unknown_zones(records: Records, blocks: Sequence[Block]) -> None:
    if unknown := sorted({str(block.key["zone"]) for block in blocks} - set(ZONE_CODES.values())):
        records.notes.append(f"stored under zones that bidtree does not know: {', '.join(unknown)}")
