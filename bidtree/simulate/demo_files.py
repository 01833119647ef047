"""Writes the demo's hourly history in GME's and Terna's own formats. Each file says inside that it is simulated."""

import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from io import BytesIO
from pathlib import Path
from xml.sax.saxutils import escape

import pandas as pd

from bidtree.market.calendar import TIMEZONE, days_between
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.plant_file import Plant
from bidtree.simulate import market_series, plant_series
from bidtree.sources.own.columns import VALUE_COLUMNS
from bidtree.sources.reading import SIMULATED_MARK
from bidtree.sources.terna.exports import ZONE_NAMES
from bidtree.util.files import write_bytes

DEMO_DAY = date(2019, 3, 12)
_DAYS_AFTER = 8  # so that a week can be backfilled and settled
Files = Iterator[tuple[str, bytes]]  # each name has {} in the place of the days that the file covers


def write_demo_files(
    folder: Path, plants: Iterable[Plant], day: date = DEMO_DAY, history_days: int = 365
) -> list[Path]:
    """Writes every input that these plants need, from `history_days` before `day` to eight days after it."""
    plants, paths = list(plants), []
    hours = hours_between(day - timedelta(days=history_days), day + timedelta(days=_DAYS_AFTER))
    zones = sorted({plant.zone for plant in plants})
    for name, content in (*_price_files(zones, hours), *_terna_files(zones, hours), *_plant_files(plants, hours)):
        paths.append(folder / name.format(f"{hours.first:%Y%m%d}{hours.last:%Y%m%d} simulated"))
        write_bytes(paths[-1], content)
    return paths


def _price_files(zones: list[str], hours: Hours) -> Files:
    periods, dam_eur_mwh = hours.frame(), market_series.dam_eur_mwh(hours)
    days = periods["day"].map("{:%Y%m%d}".format)
    when = pd.DataFrame({"Data/Date\n(YYYYMMDD)": days, "Ora\n/Hour": periods["period"]})
    yield "Anno {}.xlsx", _workbook("Prezzi-Prices", when.assign(**dict.fromkeys(["PUN", *zones], dam_eur_mwh)))
    gas = {"Giorno gas/\nGas day\n(YYYYMMDD)": days, "Weighted average price": market_series.gas_eur_mwh(hours)}
    yield "Annotermico {}.xlsx", _workbook("MGP-GAS - Negoziazione continua", pd.DataFrame(gas).drop_duplicates())
    carbon = periods[["day"]].assign(carbon_price_eur_t=market_series.carbon_eur_t(hours))
    yield "Carbon prices {}.csv", _csv(carbon.drop_duplicates())


def _terna_files(zones: list[str], hours: Hours) -> Files:
    clock = hours.start_utc.tz_convert(TIMEZONE).tz_localize(None)
    stamps = clock.where(~clock.duplicated(), clock + pd.Timedelta(seconds=1))  # as Terna marks October's second 02:00
    load = [
        pd.DataFrame({"Date": stamps, "Total Load [MW]": market_series.load_mw(zone, hours), "Bidding zone": zone})
        for zone in zones
    ]
    yield "Terna load {}.csv", _csv(pd.concat(load).replace({"Bidding zone": ZONE_NAMES}))
    solar = {"Actual Generation": market_series.national_pv_mw(hours) / 1000, "Primary Source": "Photovoltaic"}
    yield "Terna generation {}.csv", _csv(pd.DataFrame({"Date": stamps, **solar}))


def _plant_files(plants: list[Plant], hours: Hours) -> Files:
    periods = hours.frame().drop(columns="start_utc")
    yield "MSD_OffertePubbliche{}.zip", _offers_zip(plants, hours)
    for plant in plants:
        for series in (*plant_series.own_series(plant, "pv", hours), *plant_series.own_series(plant, "heat", hours)):
            rows = periods.assign(plant=plant.name, **{VALUE_COLUMNS[series.table]: series.values})
            yield f"{series.table} {plant.name} {{}}.csv", _csv(rows)


def _offers_zip(plants: list[Plant], hours: Hours) -> bytes:
    """Each day has a rejected offer, so that the file of a day without calls still has a date."""
    offers = {day: [_offer("REJ", "UP_SIMULATED_1", day, 1, 0, 500)] for day in days_between(hours.first, hours.last)}
    daily_mean_eur_mwh = hours.by_clock(market_series.dam_eur_mwh(hours)).mean(axis=1)
    for unit, plant in {plant.unit_code: plant for plant in reversed(plants)}.items():
        accepted_mw, price = plant_series.asm_calls(plant, hours, daily_mean_eur_mwh[hours.day])
        calls = hours.frame()[["day", "period"]].assign(mw=accepted_mw, price=price)[accepted_mw > 0]
        for day, *fields in calls.itertuples(index=False):
            offers[day].append(_offer("ACC", unit, day, *fields))
    with zipfile.ZipFile(content := BytesIO(), "w") as archive:
        for day, records in offers.items():
            xml = "\n".join([f"<NewDataSet><!-- {SIMULATED_MARK} -->", *records, "</NewDataSet>"])
            archive.writestr(zipfile.ZipInfo(f"{day:%Y%m%d}MSDOffertePubbliche.xml"), xml, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _offer(status: str, unit: str, day: date, hour: int, accepted_mw: float, price_eur_mwh: float) -> str:
    return f"""<OfferteOperatori>
  <PURPOSE_CD>OFF</PURPOSE_CD><STATUS_CD>{status}</STATUS_CD><MARKET_CD>MSD</MARKET_CD><SCOPE>GR1</SCOPE>
  <UNIT_REFERENCE_NO>{escape(unit)}</UNIT_REFERENCE_NO>
  <BID_OFFER_DATE_DT>{day:%Y%m%d}</BID_OFFER_DATE_DT><INTERVAL_NO>{hour}</INTERVAL_NO>
  <AWARDED_QUANTITY_NO>{accepted_mw}</AWARDED_QUANTITY_NO><AWARDED_PRICE_NO>{price_eur_mwh}</AWARDED_PRICE_NO>
</OfferteOperatori>"""


def _workbook(sheet_name: str, rows: pd.DataFrame) -> bytes:
    with pd.ExcelWriter(content := BytesIO(), engine="openpyxl") as workbook:
        pd.DataFrame(columns=[SIMULATED_MARK]).to_excel(workbook, sheet_name="Legenda", index=False)
        rows.to_excel(workbook, sheet_name=sheet_name, index=False)
    return content.getvalue()


def _csv(rows: pd.DataFrame) -> bytes:
    return (f"{SIMULATED_MARK}\n\n" + rows.to_csv(index=False, lineterminator="\n")).encode()
