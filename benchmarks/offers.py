"""Reading public offers, against a bare streaming pass of the same XML parser.

    python -m benchmarks.offers [FILE]

FILE is an offers file, XML or zip. Without one, a synthetic MSD day of 113 MB is used, a third of it accepted.
Each measurement runs in a process of its own, on the file's records once and ten times over.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random

from lxml import etree

from bidtree.sources.gme.offers import RECORD
from bidtree.sources.ingest import ingest
from bidtree.store.home import Home, open_home

_OFFERS = 120_000


def synthetic_day() -> bytes:
    random, records = Random(0), []
    for number in range(_OFFERS):
        # Small, so that a unit's sum stays plausible when the records are repeated.
        quantity, price = f"{random.uniform(1, 9):.3f}", f"{random.uniform(50, 400):.2f}"
        fields = {
            "PURPOSE_CD": random.choice(["OFF", "BID"]),
            "TYPE_CD": "REG",
            "STATUS_CD": random.choice(["ACC", "REJ", "REP"]),
            "MARKET_CD": "MSD",
            "UNIT_REFERENCE_NO": f"UP_SYNTHETIC_{number // 480}",
            "INTERVAL_NO": number % 24 + 1,
            "BID_OFFER_DATE_DT": 20231204,
            "TRANSACTION_REFERENCE_NO": 10**14 + number,
            **dict.fromkeys(["QUANTITY_NO", "AWARDED_QUANTITY_NO", "ADJ_QUANTITY_NO"], quantity),
            **dict.fromkeys(["ENERGY_PRICE_NO", "AWARDED_PRICE_NO"], price),
            "MERIT_ORDER_NO": number % 999,
            "PARTIAL_QTY_ACCEPTED_IN": "N",
            "GRID_SUPPLY_POINT_NO": "PSR_1",
            "ZONE_CD": "NORD",
            "OPERATORE": "SYNTHETIC",
            "SUBMITTED_DT": 20231203170000000,
            "BILATERAL_IN": "false",
            "SCOPE": random.choice(["GR1", "GR2", "AS"]),
        }
        body = "".join(f"    <{name}>{value}</{name}>\n" for name, value in fields.items())
        records.append(f"  <{RECORD}>\n{body}  </{RECORD}>\n")
    return f"<NewDataSet>\n{''.join(records)}</NewDataSet>".encode()


def write_repeated(source: Path | None, times: int, target: Path) -> None:
    if source and zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            content = archive.read(archive.namelist()[0])
    else:
        content = source.read_bytes() if source else synthetic_day()
    start, end = content.index(f"<{RECORD}>".encode()), content.rindex(b"</")
    with target.open("wb") as file:
        file.writelines([content[:start], *[content[start:end]] * times, content[end:]])


def bare_pass(path: Path, _: Home) -> None:
    for _event, record in etree.iterparse(path, tag=RECORD, remove_blank_text=True):
        record.clear()
        while record.getprevious() is not None:
            del record.getparent()[0]


def whole_ingestion(path: Path, home: Home) -> None:
    if errors := [outcome.error for outcome in ingest(home, [path]) if outcome.error]:
        raise SystemExit(errors[0])


def measure(work: Callable[[Path, Home], None], path: Path, home: Home) -> tuple[float, float]:
    """CPU seconds of the work, and the peak memory of the whole process in MB."""
    start = time.process_time()
    work(path, home)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    source = Path(sys.argv[1]) if sys.argv[1:] else None
    context = multiprocessing.get_context("spawn")
    print("| XML, MB | Bare pass, CPU s | Ingestion, CPU s | Ratio | Peak memory, MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        path, home = Path(folder) / "offers.xml", pool.submit(open_home, Path(folder) / "home").result()
        for times in (1, 10):
            pool.submit(write_repeated, source, times, path).result()
            bare_s, _ = pool.submit(measure, bare_pass, path, home).result()
            own_s, peak_mb = pool.submit(measure, whole_ingestion, path, home).result()
            size_mb = path.stat().st_size / 1e6
            print(f"| {size_mb:,.0f} | {bare_s:.1f} | {own_s:.1f} | {own_s / bare_s:.2f} | {peak_mb:.0f} |")


if __name__ == "__main__":
    main()
