"""The signs by which a table is GME's own download, whatever it holds."""

import re

from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import zone_named

_FIELDS = ("flowdate", "datasessione", "unitreferenceno")
_BILINGUAL_HEADERS = ("datadateyyyymmdd", "giornogasgasdayyyyymmdd", "giornogasgasday")
_MARKET_SHEET = re.compile(r"(MGP|MI|MI-?A?\d|XBID|MSD|MB|MPEG|MTE|PCE|MGS|MPL|MT)[-_][A-Za-z]{3}.*|.*_(MSD|MB)")
_UNNAMED_SHEET = re.compile(r"(sheet|foglio)\d*|")


def is_gme_download(records: Records) -> bool:
    name = records.sheet.name
    if records.has(*_FIELDS):
        return True
    if records.sheet.form == "records":
        return records.has("data") and records.has("mercato", "ora", "periodo")
    if zone_named(name) or _UNNAMED_SHEET.fullmatch(plain(name)):
        return False
    is_market_sheet = bool(_MARKET_SHEET.fullmatch(name)) and records.has("data", "date")
    return is_market_sheet or records.has(*_BILINGUAL_HEADERS)


def has_gme_header(records: Records) -> bool:
    """Also true of a copy that was saved as CSV."""
    is_daily_xml = records.has("data") and records.has("mercato")
    return is_gme_download(records) or is_daily_xml or records.has(*_BILINGUAL_HEADERS)
