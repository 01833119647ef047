"""Simulated history as files in GME's and Terna's own formats, each marked as simulated inside.

The frames are shaped like the input tables, without provenance, and hold whole days.
"""

import zipfile
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd
from openpyxl import Workbook

from bidtree.market.calendar import TIMEZONE
from bidtree.plant.table_mapping import OwnTable
from bidtree.sources.own.columns import VALUE_COLUMNS
from bidtree.sources.reading import SIMULATED_MARK
from bidtree.sources.terna.exports import ZONE_NAMES
from bidtree.util.files import replacing, write_bytes


def write_price_workbook(folder: Path, prices: pd.DataFrame) -> list[Path]:
    """A workbook for each year and resolution."""
    zones, days = _price_days(prices)
    books: dict[tuple[int, int], list[list[object]]] = defaultdict(list)
    for (day, minutes), periods in days.items():
        for period, values in periods:
            numbering = [period] if minutes == 60 else [(period + 3) // 4, str(period)]
            books[day.year, minutes].append([int(f"{day:%Y%m%d}"), *numbering, *values])
    paths = []
    for (year, minutes), rows in books.items():
        header = ["   Data/Date\n(YYYYMMDD)", "Ora\n/Hour", *["Periodo\n/Period"] * (minutes == 15), *zones]
        paths.append(_workbook(folder / f"Anno {year}_{minutes} simulated.xlsx", "Prezzi-Prices", [header, *rows]))
    return paths


def write_price_zip(folder: Path, prices: pd.DataFrame) -> Path:
    zones, days = _price_days(prices)
    members = {}
    for (day, minutes), periods in days.items():
        tag = "Prezzi" if minutes == 60 else "Prezzi15"
        records = [
            {"Data": f"{day:%Y%m%d}", "Mercato": "MGP"}
            | ({"Ora": str(period)} if minutes == 60 else {"Periodo": str(period), "Granularity": "PT15"})
            | {zone: f"{x:.6f}".replace(".", ",") for zone, x in zip(zones, values, strict=True) if x is not None}
            for period, values in periods
        ]
        members[f"{day:%Y%m%d}MGP{tag}.xml"] = _xml(tag, records)
    return _zip(folder / f"MGP_Prezzi{_span(prices['day'])} simulated.zip", members)


def write_gas_workbook(folder: Path, gas: pd.DataFrame) -> list[Path]:
    """A workbook for each thermal year, which starts in October."""
    years: dict[int, list[list[object]]] = defaultdict(list)
    for day, price in zip(gas["day"], gas["price_eur_mwh"], strict=True):
        years[day.year - (day.month < 10)].append([int(f"{day:%Y%m%d}"), None if pd.isna(price) else price])
    header = [["Giorno gas/\nGas day\n(YYYYMMDD)", "Prezzo medio ponderato/\nWeighted average price"], ["", "€/MWh"]]
    sheet = "MGP-GAS - Negoziazione continua"
    return [
        _workbook(folder / f"Annotermico_{year}-{year + 1} simulated.xlsx", sheet, [*header, *rows])
        for year, rows in years.items()
    ]


def write_carbon_table(folder: Path, carbon: pd.DataFrame) -> Path:
    table = carbon.rename(columns={"price_eur_t": "carbon_price_eur_t"})
    return _csv(folder / f"Carbon prices {_span(carbon['day'])} simulated.csv", table)


def write_offers_zip(folder: Path, accepted: pd.DataFrame, days: Iterable[date]) -> Path:
    """An MSD offers file for each of `days`. Each has a rejected offer, so that a day without calls has a date."""
    offers = {day: [_offer("REJ", "UP_SIMULATED_1", day, 1, 60, 0.0, 500.0)] for day in days}
    names = ["unit", "day", "period", "minutes", "accepted_mw", "price_eur_mwh"]
    for row in accepted.loc[accepted["accepted_mw"] > 0, names].itertuples(index=False):
        offers[row[1]].append(_offer("ACC", *row))
    members = {f"{day:%Y%m%d}MSDOffertePubbliche.xml": _xml("OfferteOperatori", rows) for day, rows in offers.items()}
    return _zip(folder / f"MSD_OffertePubbliche{_span(offers)} simulated.zip", members)


def write_load_export(folder: Path, load: pd.DataFrame) -> Path:
    columns = {
        "Date": _terna_stamps(load),
        "Total Load [MW]": load["load_mw"],
        "Forecast Total load [MW]": load.get("forecast_mw"),
        "Bidding zone": load["zone"].replace(ZONE_NAMES),
    }
    return _csv(folder / f"Terna load {_span(load['day'])} simulated.csv", pd.DataFrame(columns))


def write_generation_export(folder: Path, generation: pd.DataFrame) -> Path:
    columns = {
        "Date": _terna_stamps(generation),
        "Actual Generation": generation["power_mw"] / 1000,
        "Primary Source": generation["source"].str.capitalize(),
    }
    return _csv(folder / f"Terna generation {_span(generation['day'])} simulated.csv", pd.DataFrame(columns))


def write_own_table(folder: Path, table: OwnTable, frame: pd.DataFrame) -> Path:
    owner = "unit" if table == "asm_accepted" else "plant"
    value = next(name for name in ("accepted_mw", "power_mw", "heat_mw", "price_eur_mwh") if name in frame)
    names = [owner, "day", "period", "minutes", value, *["price_eur_mwh"] * (table == "asm_accepted")]
    owners = "-".join(sorted(set(frame[owner])))[:80].replace("/", "_")
    path = folder / f"{table} {owners} {_span(frame['day'])} simulated.csv"
    return _csv(path, frame[names].rename(columns={value: VALUE_COLUMNS[table]}))


def _price_days(prices: pd.DataFrame) -> tuple[list[str], dict[tuple[date, int], list[tuple[int, list[Any]]]]]:
    wide = prices.pivot(index=["day", "minutes", "period"], columns="zone", values="price_eur_mwh").sort_index()
    zones = sorted(map(str, wide.columns), key=lambda zone: (zone != "PUN", zone))
    days = defaultdict(list)
    for (day, minutes, period), values in zip(wide.index, wide[zones].to_numpy().tolist(), strict=True):
        days[day, minutes].append((int(period), [None if pd.isna(value) else value for value in values]))
    return zones, days


def _offer(status: str, unit: str, day: date, period: int, minutes: int, mw: float, price: float) -> dict[str, str]:
    when = {"INTERVAL_NO": str(period)} if minutes == 60 else {"PERIOD": str(period), "GRANULARITY": f"PT{minutes}"}
    return {
        "PURPOSE_CD": "OFF",
        "STATUS_CD": status,
        "MARKET_CD": "MSD",
        "UNIT_REFERENCE_NO": unit,
        **when,
        "BID_OFFER_DATE_DT": f"{day:%Y%m%d}",
        "AWARDED_QUANTITY_NO": f"{mw:.3f}",
        "ENERGY_PRICE_NO": f"{price:.2f}",
        "AWARDED_PRICE_NO": f"{price:.2f}",
        "SCOPE": "GR1",
    }


def _terna_stamps(frame: pd.DataFrame) -> list[str]:
    """Clock time, with the repeated October hour stamped as Terna's exports of 2020 stamp it."""
    local = pd.DatetimeIndex(frame["start_utc"]).tz_convert(TIMEZONE)
    clock = local.tz_localize(None)
    is_second = (local - pd.Timedelta(hours=1)).tz_localize(None) == clock
    stamps = list(clock.strftime("%Y-%m-%d %H:%M:%S"))
    for row in is_second.nonzero()[0].tolist():
        minute = 0 if frame["minutes"].iloc[row] == 60 else 46 + clock[row].minute // 15
        stamps[row] = f"{clock[row]:%Y-%m-%d %H}:{minute:02}:01"
    return stamps


def _span(days: Iterable[date]) -> str:
    distinct = set(days)
    return f"{min(distinct):%Y%m%d}{max(distinct):%Y%m%d}"


def _xml(tag: str, records: Iterable[Mapping[str, str]]) -> str:
    lines = ['<?xml version="1.0" standalone="yes"?>', f"<!-- {SIMULATED_MARK} -->", "<NewDataSet>"]
    for record in records:
        lines += [f"  <{tag}>", *(f"    <{key}>{escape(text)}</{key}>" for key, text in record.items()), f"  </{tag}>"]
    return "\n".join([*lines, "</NewDataSet>"])


def _zip(path: Path, members: Mapping[str, str]) -> Path:
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return path


def _workbook(path: Path, name: str, rows: Iterable[Sequence[object]]) -> Path:
    workbook = Workbook(write_only=True)
    workbook.create_sheet("Legenda").append([SIMULATED_MARK])
    sheet = workbook.create_sheet(name)
    for row in rows:
        sheet.append(row)
    with replacing(path) as scratch:
        workbook.save(scratch)
    return path


def _csv(path: Path, frame: pd.DataFrame) -> Path:
    write_bytes(path, f"{SIMULATED_MARK}\n\n{frame.round(6).to_csv(index=False, lineterminator=chr(10))}".encode())
    return path
