"""Folders, archives, caps, and files that are damaged or hostile."""

import os
import zipfile
from random import Random

import pytest
from openpyxl import Workbook

from bidtree.sources import limits
from bidtree.sources.ingest import ingest
from tests.sources.helpers import (
    AUTUMN,
    DAY,
    lines,
    load,
    offer,
    offers_xml,
    price_xml,
    refused,
    stored,
    workbook,
    zipped,
)


def days(home):
    return sorted(set(stored(home, "dam_prices")["day"]))


def test_a_bad_file_stops_no_other_and_the_newer_file_stands(home, tmp_path):
    folder = tmp_path / "downloads"
    (folder / "sub").mkdir(parents=True)
    files = {"z.xml": price_xml(), "b.xml": "", "sub/a.xml": price_xml(base=0), ".DS_Store": "x", "~$a.xlsx": "x"}
    for age, (name, text) in enumerate(files.items()):
        (folder / name).write_text(text)
        os.utime(folder / name, (age, age))
    errors = [outcome.error for outcome in ingest(home, [folder, tmp_path / "nothing"])]
    assert errors == [None, f"{folder / 'b.xml'}: is empty", None, f"{tmp_path / 'nothing'}: does not exist"]
    assert stored(home, "dam_prices", zone="NORD")["price_eur_mwh"][0] == 1.5


def test_a_bad_member_is_refused_alone(home):
    members = {"good.xml": price_xml(), "bad.zip": b"PK\x03\x04 cut", "__MACOSX/._good.xml": "x"}
    good, bad = load(home, zipped(members), name="a.zip")
    assert (good.rows, days(home)) == ({"dam_prices": 48}, [DAY])
    assert "a.zip/bad.zip: is a damaged zip" in bad.error


def test_a_member_with_a_wrong_checksum_stores_nothing(home):
    archive = zipped({"a.xml": offers_xml(*[offer()] * 500)}, zipfile.ZIP_STORED)
    assert "damaged zip" in refused(home, archive.replace(b"100.00", b"900.00", 1))


@pytest.mark.parametrize("name", ["../out.xml", "/out.xml", "a/../../out.xml", "..\\out.xml", "C:/out.xml"])
def test_no_path_leads_out_of_an_archive(home, name):
    assert "leads out of its archive" in refused(home, zipped({name: price_xml()}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_never_read(home, tmp_path, encoding):
    (tmp_path / "private").write_text("private words")
    doctype = f'<!DOCTYPE NewDataSet [<!ENTITY x SYSTEM "{(tmp_path / "private").as_uri()}">]>'
    assert "DOCTYPE" in refused(home, (doctype + price_xml(market="&x;")).encode(encoding))


def test_an_archive_beyond_a_cap_is_refused_with_all_it_holds(home, monkeypatch):
    assert "expands to 30 MB" in refused(
        home, zipped({"a.xml": price_xml(), "b.zip": zipped({"c": bytes(30_000_000)})})
    )
    nested = price_xml(AUTUMN)
    for _ in range(limits.ARCHIVE_DEPTH):
        nested = zipped({"z.zip": nested})
    assert "nested deeper" in refused(home, zipped({"a.xml": price_xml(), "b.zip": nested}))
    assert load(home, nested)[0].error is None
    monkeypatch.setattr(limits, "ARCHIVE_MEMBERS", 2)
    assert "more members" in refused(home, zipped(dict.fromkeys("abc", price_xml())))


def test_sizes_are_capped_before_reading(home):
    with (home.root / "big.csv").open("wb") as file:
        file.write(b"day,hour\n" * 2000)
        file.truncate(limits.TABLE_BYTES + 1)
    assert "limit of 100 MB" in ingest(home, [home.root / "big.csv"])[0].error
    assert "XML record above" in refused(home, offers_xml(offer(), offer(OPERATORE="<a/>" * 700_000)))
    assert "cells" in refused(home, "day,hour" + "\n" * 4_000_000)
    assert "other than deflate" in refused(home, zipped({"a.xml": price_xml()}, zipfile.ZIP_BZIP2))


def test_a_far_cell_cannot_take_all_memory(home):
    book = Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(home.root / "far.xlsx")
    assert "spans more than" in refused(home, (home.root / "far.xlsx").read_bytes())


def test_damage_anywhere_gives_an_outcome_and_never_a_crash(home, tmp_path):
    table = [["time", "pv_output_mw"], ["2024-10-27 01:00", 1.5], ["2024-10-27 03:00", 2]]
    samples = [
        price_xml().encode(),
        zipped({"a.zip": zipped({"é.xml": offers_xml(offer())})}),
        workbook({"a": table}),
        lines(*(f"{stamp},{value}" for stamp, value in table)).encode(),
        b'[{"FlowDate": "20240616", "Product": "MGP-2024-06-17", "AveragePrice": "31.5"}]',
    ]
    random, paths = Random(0), [tmp_path / str(number) for number in range(500)]
    for path in paths:
        content = bytearray(random.choice(samples))
        for _ in range(random.randint(1, 3)):
            content[random.randrange(len(content))] = random.choice([*b'0019,."<\n\0\xff', random.randrange(256)])
        path.write_bytes(content)
    outcomes = ingest(home, paths, plant="vpp")
    assert len(outcomes) >= len(paths)
    assert sum(bool(outcome.error) for outcome in outcomes) > len(paths) / 2
