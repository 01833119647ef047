"""Reads GME's zonal MSD results: the API's records, the daily XML and the site's export."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bidtree.errors import InputError
from bidtree.sources.gme import layouts as gme
from bidtree.sources.parsers.periods import SeriesDay, series_days
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import ZONE_CODES
from bidtree.sources.reading import Block, Reading

_UP, _DOWN, _MEAN = "(?=.*(vend|sell|sold|sale))", "(?=.*(acquist|purchas))", "(?=.*(medio|average|mean))"
_VOLUME = "(?!.*(prezz|price|eur))(?=.*(volum|mw|quantit|vendut|acquistat))"
_MEASURES = {  # by their words, since the three forms spell and order them differently
    "up_mwh": re.compile(_UP + _VOLUME),
    "down_mwh": re.compile(_DOWN + _VOLUME),
    "up_mean_eur_mwh": re.compile(_UP + _MEAN),
    "up_max_eur_mwh": re.compile(_UP + "(?=.*(massimo|max))"),
    "down_mean_eur_mwh": re.compile(_DOWN + _MEAN),
    "down_min_eur_mwh": re.compile(_DOWN + "(?=.*min)"),
}
_POWERS = {"up_mwh": "up_mw", "down_mwh": "down_mw"}
_TOTAL = re.compile("TOT|ITALIA$|ITALY$|NAT$|PUN$")  # PUN is the code of Italy


def _measure(name: str) -> str | None:
    return next((measure for measure, words in _MEASURES.items() if words.match(name)), None)


def holds_results(records: Records) -> bool:
    return records.has(*gme.DAY_NAMES) and any((_measure(name) or "").endswith("eur_mwh") for name in records.names)


def read_results(records: Records) -> Reading:
    if records.has("servicetype") or re.search("(?<![A-Z])MB(?![a-z])", records.sheet.name):
        raise InputError("holds results of the balancing market (MB), which bidtree does not use; it reads the MSD's")
    column = records.find(*gme.MARKET_NAMES)
    if column is not None and (others := {market.upper() for market in records.texts(column)} - {"MSD"}):
        raise InputError(f"holds prices of the market {min(others)}, not of the MSD")
    periods = gme.gme_periods(records)
    measured = {column: measure for column, name in enumerate(records.names) if (measure := _measure(name))}
    if (zone_column := records.find("zone", "zona")) is not None:
        phase = "ex-ante" if records.has("period", "periodo") else "ex-post"  # the API's only sign of it
        days = series_days(records, gme.zone_codes(records, zone_column), periods)
        totals = sorted({day.series for day in days if _TOTAL.match(day.series)})
        blocks = _blocks(records, [day for day in days if day.series not in totals], phase, measured)
    else:
        phase = "ex-post" if "expost" in plain(records.sheet.name) else "ex-ante"
        zones, blocks = {column: _zone_of_header(str(records.header[column])) for column in measured}, []
        if not any(zones.values()):
            zones = dict.fromkeys(measured, gme.zone_of_sheet(records.sheet.name))
        totals = [str(records.header[column]) for column, zone in zones.items() if not zone]
        for zone in dict.fromkeys(filter(None, zones.values())):
            columns = {column: measure for column, measure in measured.items() if zones[column] == zone}
            blocks += _blocks(records, series_days(records, [zone] * len(periods), periods), phase, columns)
    if totals:
        records.notes.append(f"totals are left out, since the zones add up to them: {', '.join(totals)}")
    unstated = [column for column, measure in measured.items() if measure in _POWERS and not _unit(records, column)]
    if unstated and any(period.minutes < 60 for period in periods):
        records.notes.append("volumes of periods under an hour are taken as MW, though GME's guide says MWh")
    gme.note_unknown_zones(records, blocks)
    return Reading("GME zonal MSD results", blocks)


def _zone_of_header(name: str) -> str | None:
    """Returns the zone of a field such as NORD_MWhVenduti. A field without one is a total, however it is spelt."""
    prefix, underscore, _ = name.upper().partition("_")
    is_code = re.fullmatch("[A-Z]{3,4}", prefix) or plain(prefix) in ZONE_CODES
    return prefix if underscore and is_code and not _TOTAL.match(prefix) else None


def _unit(records: Records, column: int) -> str | None:
    found = re.search("mwh?", f"{records.names[column]} {plain(records.under_header(column))}")
    return found[0] if found else None


def _blocks(records: Records, days: Sequence[SeriesDay], phase: str, columns: Mapping[int, str]) -> list[Block]:
    published: dict[str, Sequence[float | None]] = {measure: [None] * len(records) for measure in _MEASURES}
    usual_mark = None if records.has("flowdate") else ","
    for column, measure in columns.items():
        records.check_unit(column, *(("MWh", "MW") if measure in _POWERS else ("EUR/MWh",)))
        published[measure] = records.numbers(column, usual_mark)
    in_mwh = {measure for column, measure in columns.items() if _unit(records, column) == "mwh"}
    values = {}
    for minutes in {day.minutes for day in days}:
        values[minutes] = dict(published)
        for energy, power in _POWERS.items():
            power_mw = _scaled(published[energy], 60 / minutes if energy in in_mwh else 1)
            # Half-hours are stored as two quarter-hours.
            values[minutes] |= {power: power_mw, energy: _scaled(power_mw, 1 if minutes == 60 else 0.25)}
    blocks = [day.block("asm_zonal_results", {"zone": day.series, "phase": phase}, values[day.minutes]) for day in days]
    return [replace(block, covers=None) for block in blocks]  # GME leaves out periods in which nothing was accepted


def _scaled(values: Sequence[float | None], factor: float) -> list[float | None]:
    return [None if value is None else value * factor for value in values]
