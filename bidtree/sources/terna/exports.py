"""Reads Terna's load, generation and imbalance prices: both export layouts, CSV copies, and the API's records."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone

from bidtree.errors import InputError
from bidtree.market.calendar import ROME
from bidtree.market.rules import PRICE_ZONES
from bidtree.sources.parsers.numbers import is_blank
from bidtree.sources.parsers.periods import series_days
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.stamps import stamped_periods, stamps_in_utc
from bidtree.sources.parsers.zones import ZONE_CODES
from bidtree.sources.reading import Reading, some_days
from bidtree.store.tables import TABLES

ZONE_NAMES = {
    "NORD": "North",
    "CNOR": "Centre-North",
    "CSUD": "Centre-South",
    "SUD": "South",
    "CALA": "Calabria",
    "SICI": "Sicily",
    "SARD": "Sardinia",
    "ITALY": "Italy",
}
_STAMP_NAMES = ("date", "datariferimento", "referencedate", "data")
_LOAD_NAMES = ("totalloadmw", "totalload")
_SOURCE_NAMES = ("primarysource", "energysource")
_IMBALANCE_NAMES = ("prezzodisbilanciamento", "unbalancepriceeurxmwh", "imbalanceprice")
_GENERATION = re.compile("(actualgeneration|renewablegeneration|energybalance)(gwh?|mwh?)?")

Values = Mapping[str, Sequence[float | None]]


def holds_load(records: Records) -> bool:
    """Also claims other kinds of load, so that the reader can say why they are refused."""
    is_entsoes = any("bznit" in name or name.startswith("mtu") for name in records.names)
    is_other_load = any(name.startswith("marketload") or (is_entsoes and "totalload" in name) for name in records.names)
    return is_other_load or (records.has(*_STAMP_NAMES) and records.has(*_LOAD_NAMES))


def read_load(records: Records) -> Reading:
    if not records.has(*_LOAD_NAMES):
        raise InputError("holds Market Load or ENTSO-E's data, which lack self-consumption; get Terna's Total Load")
    forecast = records.find("forecasttotalloadmw", "forecasttotalload")
    values = {
        "load_mw": records.numbers(records.column(*_LOAD_NAMES), unit="MW"),
        "forecast_mw": [None] * len(records) if forecast is None else records.numbers(forecast, unit="MW"),
    }
    return _read(records, "Terna load", "zonal_load", _zones(records), values)


def _zones(records: Records) -> list[str]:
    if (column := records.find("biddingzone")) is not None:
        return records.parsed(column, _zone)
    named = re.search(r"Bidding zone is ([\w-]+) *(;|$)", records.remarks, re.IGNORECASE | re.MULTILINE)
    if not named or plain(named[1]) not in ZONE_CODES:
        raise InputError("has no column 'Bidding Zone', and no filter note that names one zone")
    return [_zone(named[1])] * len(records)


def _zone(cell: object) -> str:
    code = ZONE_CODES.get(plain(cell))
    if code is None or code not in PRICE_ZONES:
        raise ValueError("is not an Italian bidding zone")
    return "ITALY" if code == "PUN" else code


def holds_generation(records: Records) -> bool:
    return records.has(*_STAMP_NAMES) and records.has(*_SOURCE_NAMES) and any(map(_GENERATION.fullmatch, records.names))


def read_generation(records: Records) -> Reading:
    """Terna gives mean power in GW at any resolution, even where the header says GWh."""
    name = next(filter(_GENERATION.fullmatch, records.names))
    to_mw = 1 if "mw" in name else 1000
    records.check_unit(records.column(name), *(("MW", "MWh") if to_mw == 1 else ("GW", "GWh")))
    power = [None if value is None else round(value * to_mw, 6) for value in records.numbers(records.column(name))]
    sources = [source.lower() for source in records.texts(records.column(*_SOURCE_NAMES))]
    return _read(records, "Terna generation", "generation", sources, {"power_mw": power})


def holds_imbalance(records: Records) -> bool:
    return records.has(*_STAMP_NAMES) and records.has(*_IMBALANCE_NAMES)


def read_imbalance(records: Records) -> Reading:
    macrozones = records.parsed(records.column("macrozona", "macrozone"), _zone)
    prices = {"price_eur_mwh": records.numbers(records.column(*_IMBALANCE_NAMES), unit="EUR/MWh")}
    return _read(records, "Terna imbalance prices", "imbalance_prices", macrozones, prices)


def _read(records: Records, kind: str, table: str, series: Sequence[str], values: Values) -> Reading:
    """A period is left out if the first column of `values` is blank."""
    (key,), measured, stamps = TABLES[table].series, next(iter(values.values())), _stamps(records)
    curve = None if table == "imbalance_prices" else measured  # prices jump, so smoothness cannot order them
    periods = stamped_periods(records, stamps_in_utc(records, series, stamps, ROME, curve))
    if len(set(stamps)) > 1 and all(period and period.number == 1 for period in periods):
        raise InputError("holds one value a day, not hourly or quarter-hourly values")
    days = [day for listed in series_days(records, series, periods) if (day := listed.without_blanks(measured)).rows]
    if partial := some_days(day.day for day in days if not day.is_whole):
        records.notes.append(f"periods are missing on {partial}")
    if curve and (repeated := some_days(stamp.date() for stamp in stamps if not stamp.tzinfo and _is_repeated(stamp))):
        records.notes.append(f"the two copies of the repeated hour of {repeated} were ordered by continuity")
    return Reading(kind, [day.block(table, {key: day.series}, values) for day in days])


def _stamps(records: Records) -> list[datetime]:
    stamps = records.stamps(records.column(*_STAMP_NAMES))
    if (column := records.find("dateoffset", "offset")) is not None:
        zones = records.parsed(column, _offset)
        stamps = [stamp.replace(tzinfo=zone or stamp.tzinfo) for stamp, zone in zip(stamps, zones, strict=True)]
    marked = {stamp.date() for stamp in stamps if stamp.second == 1 and _is_repeated(stamp)}
    return [_with_offset(stamp) if stamp.date() in marked and _is_repeated(stamp) else stamp for stamp in stamps]


def _offset(cell: object) -> timezone | None:
    if is_blank(cell):
        return None
    if not (match := re.fullmatch(r"\+?0?([12])(:?00)?", str(cell))):
        raise ValueError("is neither +01:00 nor +02:00")
    return timezone(timedelta(hours=int(match[1])))


def _is_repeated(stamp: datetime) -> bool:
    return stamp.hour == 2 and stamp.month == 10 and stamp.day >= 25 and stamp.weekday() == 6


def _with_offset(stamp: datetime) -> datetime:
    """Reads the repeated hour of older exports: the second 02:00 is 02:00:01, or its quarters 02:46:01 to 02:49:01."""
    if stamp.second != 1:
        return stamp.replace(tzinfo=timezone(timedelta(hours=2)))
    minute = 15 * (stamp.minute - 46) if 46 <= stamp.minute <= 49 else stamp.minute
    return stamp.replace(minute=minute, second=0, tzinfo=timezone(timedelta(hours=1)))
