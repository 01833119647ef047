"""Reads GME's DAM and intraday prices: daily XML, yearly workbooks, the site's exports and the API's records."""

import re
from dataclasses import replace

from bidtree.errors import InputError
from bidtree.sources.gme import layouts as gme
from bidtree.sources.own.columns import ROLE_NAMES
from bidtree.sources.own.zonal_prices import check_titles, price_blocks, without_blank_zones
from bidtree.sources.parsers.clocks import counts_from_zero, holds_clocks
from bidtree.sources.parsers.periods import series_days
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import UNCONSTRAINED_NAMES, ZONE_CODES
from bidtree.sources.reading import Block, Reading

_OTHER_NAMES = (*gme.TIME_NAMES, *gme.MARKET_NAMES, *UNCONSTRAINED_NAMES)


def holds_prices(records: Records) -> bool:
    return records.has(*gme.DAY_NAMES) and _has_price_header(records) and not _has_clock_times(records)


def _has_price_header(records: Records) -> bool:
    """A workbook's sheets of volumes have the same zones, so the sheet's name or a PUN column must say prices."""
    if records.has("zone", "zona"):
        return records.has("price", "prezzo") and records.has(*gme.MARKET_NAMES, "flowdate")
    name = plain(records.sheet.name)
    if re.search("prezz|price|pun", name):
        return records.has(*ZONE_CODES) or (records.has("eurmwh") and name.startswith(("mgp", "mi")))
    is_other_sheet = re.search("acquist|purchas|vendit|sales|volum|quantit", name)
    return not is_other_sheet and records.has("pun", "punindexgme", "italiasenzavincoli")


def _has_clock_times(records: Records) -> bool:
    """GME numbers its hours and periods, so a table with times of day is one that a user has made."""
    if records.has(*ROLE_NAMES["period"]) or gme.is_gme_download(records):
        return False
    if (hour := records.find(*ROLE_NAMES["hour"])) is not None:
        return holds_clocks(records.cells(hour)) or counts_from_zero(records.cells(hour))
    days = records.cells(records.column(*gme.DAY_NAMES))
    return records.has("time", "orario") or any(re.search(r"[1-9]\d?:\d\d", str(day)) for day in days[:30])


def read_prices(records: Records) -> Reading:
    title = f"{records.sheet.name} {records.remarks}"
    if re.search("conven[zt]ional", title.lower()):
        raise InputError("holds conventional prices (prezzi convenzionali), not the MGP's clearing prices")
    is_download = gme.is_gme_download(records)
    markets = gme.by_market(records, records.find(*gme.MARKET_NAMES), title if is_download else records.titles)
    gme.check_no_other_intraday_market(title, gme.INTRADAY, markets)
    if not is_download:  # users keep forecasts in GME's layout too
        check_titles(records, markets, says_prices=True)
    blocks = [block for market, own in markets.items() for block in _market_blocks(own, market)]
    gme.note_unknown_zones(records, blocks)
    return Reading("GME prices", blocks)


def _market_blocks(records: Records, market: str) -> list[Block]:
    if (zone_column := records.find("zone", "zona")) is not None:
        records = without_blank_zones(records, zone_column)
        zones = gme.zone_codes(records, zone_column)
        prices = records.numbers(records.column("price", "prezzo"), unit="EUR/MWh")
        days = series_days(records, zones, gme.gme_periods(records))
        zone_days = [(day, prices) for day in days if plain(day.series) not in UNCONSTRAINED_NAMES]
    else:
        columns, zone_days = _zone_columns(records), []
        records.note_unread(columns, _OTHER_NAMES)
        days = series_days(records, [""] * len(records), gme.gme_periods(records))
        for column, zone in columns.items():
            prices = records.numbers(column, ",", unit="EUR/MWh")
            zone_days += [(replace(day, series=zone), prices) for day in days]
    return price_blocks(records, market, zone_days)


def _zone_columns(records: Records) -> dict[int, str]:
    """A code of four letters that bidtree does not know is taken for a new zone."""
    if not records.has(*ZONE_CODES):
        return {records.column("eurmwh"): gme.zone_of_sheet(records.sheet.name)}
    zones = {}
    for column, name in enumerate(records.names):
        is_code = records.sheet.form == "records" or str(records.header[column]).isupper()
        if name in ZONE_CODES or (is_code and re.fullmatch("[a-z]{4}", name) and name not in _OTHER_NAMES):
            zones[column] = ZONE_CODES.get(name, name.upper())
    return zones
