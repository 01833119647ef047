"""Small files in each layout, written from the formats' descriptions. No real market data is in here."""

import io
import zipfile
from datetime import date

from openpyxl import Workbook

from bidtree.market.calendar import step_count
from bidtree.sources.ingest import ingest
from bidtree.store.tables import TABLES

DAY = date(2024, 6, 17)
SPRING = date(2024, 3, 31)
AUTUMN = date(2024, 10, 27)
QUARTER_DAY = date(2025, 11, 18)
SCHEMA = '<xs:schema id="NewDataSet" xmlns="" xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element/></xs:schema>'


def xml(tag, records):
    rows = ["".join(f"<{key}>{text}</{key}>" for key, text in row.items() if text is not None) for row in records]
    return f"<NewDataSet>{SCHEMA}\n" + "".join(f"<{tag}>{row}</{tag}>\n" for row in rows) + "</NewDataSet>"


def price_xml(day=DAY, base=100, hours=None, market="MGP"):
    """NORD is base + hour + 0.5."""
    hours = hours or range(1, step_count(day, 60) + 1)
    fixed = {"Data": f"{day:%Y%m%d}", "Mercato": market}
    records = [fixed | {"Ora": h, "PUN": "1750,000000", "NAT": "1,000000", "NORD": f"{base + h},500000"} for h in hours]
    return xml("Prezzi", records)


def offer(day=DAY, **fields):
    usual = {
        "PURPOSE_CD": "OFF",
        "STATUS_CD": "ACC",
        "MARKET_CD": "MSD",
        "UNIT_REFERENCE_NO": "UP_A",
        "INTERVAL_NO": None if "PERIOD" in fields else 9,
        "BID_OFFER_DATE_DT": f"{day:%Y%m%d}",
        "AWARDED_QUANTITY_NO": "10.000",
        "AWARDED_PRICE_NO": "100.00",
        "SCOPE": "GR1",
    }
    return usual | fields


def offers_xml(*offers):
    return xml("OfferteOperatori", offers)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets):
    book, buffer = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def lines(*rows):
    return "\n".join(rows) + "\n"


def load(home, content, name="download", plant=None, table=None):
    path = home.root / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return ingest(home, [path], plant=plant, table=table)


def taken(home, content, **options):
    (outcome,) = load(home, content, **options)
    assert outcome.error is None, outcome.error
    return outcome


def refused(home, content, **options):
    """The message, having checked that nothing was stored."""
    before = _files(home)
    (outcome,) = load(home, content, **options)
    assert outcome.error.startswith(str(home.root))
    assert not outcome.rows
    assert _files(home) == before
    return outcome.error


def _files(home):
    return {path: path.stat().st_mtime_ns for name in TABLES for path in (home.lake.root / name).glob("*.parquet")}


def stored(home, table, **equal):
    return home.lake.read(table, date(2000, 1, 1), date(2099, 1, 1), **equal)


def add_mapping(home, plant, toml):
    with home.plant_path(plant).open("a") as file:
        file.write(f"\n[[tables]]\n{toml}\n")
