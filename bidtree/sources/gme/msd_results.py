"""GME's zonal MSD results: the API's records, the daily XML and the site's export."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from bidtree.errors import InputError
from bidtree.sources.gme.prices import DAY_NAMES, check_market, gme_slots, zone_in
from bidtree.sources.parsers.periods import SeriesDay, series_days
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.reading import Block, Reading

_UP, _DOWN, _MEAN = "(?=.*(vend|sell|sold|sale))", "(?=.*(acquist|purchas))", "(?=.*(medio|average|mean))"
_VOLUME = "(?!.*(prezz|price|eur))(?=.*(volum|mwh|quantit|vendut|acquistat))"
_MEASURES = {  # by their words, since the three forms spell and order them differently
    "up_mwh": re.compile(_UP + _VOLUME),
    "down_mwh": re.compile(_DOWN + _VOLUME),
    "up_mean_eur_mwh": re.compile(_UP + _MEAN),
    "up_max_eur_mwh": re.compile(_UP + "(?=.*(massimo|max))"),
    "down_mean_eur_mwh": re.compile(_DOWN + _MEAN),
    "down_min_eur_mwh": re.compile(_DOWN + "(?=.*min)"),
}


def _measure(name: str) -> str | None:
    return next((measure for measure, words in _MEASURES.items() if words.match(name)), None)


def holds_results(records: Records) -> bool:
    return records.has(*DAY_NAMES) and any((_measure(name) or "").endswith("eur_mwh") for name in records.names)


def read_results(records: Records) -> Reading:
    if records.has("servicetype") or re.search("(?<![A-Z])MB(?![a-z])", records.sheet.name):
        raise InputError("holds results of the balancing market (MB), which bidtree does not use; it reads the MSD's")
    check_market(records, "MSD")
    slots = gme_slots(records)
    measured = {column: measure for column, name in enumerate(records.names) if (measure := _measure(name))}
    if (zone_column := records.find("zone", "zona")) is not None:
        phase = "ex-ante" if records.has("period", "periodo") else "ex-post"  # the API's only sign of it
        days = series_days(records, [zone.upper() for zone in records.texts(zone_column)], slots)
        return Reading("GME zonal MSD results", _blocks(records, days, phase, measured))
    phase = "ex-post" if "expost" in plain(records.sheet.name) else "ex-ante"
    by_zone: dict[str, dict[int, str]] = defaultdict(dict)
    for column, measure in measured.items():
        prefix, underscore, _ = str(records.header[column]).partition("_")
        by_zone[prefix.upper() if underscore else zone_in(records.sheet.name)][column] = measure
    blocks = []
    for zone, columns in by_zone.items():
        blocks += _blocks(records, series_days(records, [zone] * len(slots), slots), phase, columns)
    return Reading("GME zonal MSD results", blocks)


def _blocks(records: Records, days: Sequence[SeriesDay], phase: str, columns: Mapping[int, str]) -> list[Block]:
    values: dict[str, Sequence[object]] = {measure: [None] * len(records) for measure in _MEASURES}
    usual_mark = None if records.has("flowdate") else ","
    values |= {measure: records.numbers(column, usual_mark) for column, measure in columns.items()}
    return [day.block("asm_zonal_results", {"zone": day.series, "phase": phase}, values) for day in days]
