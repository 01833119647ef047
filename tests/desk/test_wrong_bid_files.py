"""A bid is ready only while the files that are entered hold its version whole."""

import os
import shutil

import pytest
from openpyxl import load_workbook

from bidtree.desk.bid_status import bid_status
from bidtree.publish.day_outputs import publish
from bidtree.store.home import open_home
from tests.desk.helpers import battery_plan, plan
from tests.pipelines.helpers import edit_plant
from tests.toy import DAY, hours

PRICE = hours((0, 50), (2, 10), (4, 50), (18, 120), (20, 50))


def path_of(home, ending):
    return home.bids / "toy" / f"toy-{DAY}-{ending}"


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def without_purchases(path):
    workbook = load_workbook(path)
    del workbook["DAM purchase steps"]
    workbook.save(path)


@pytest.mark.parametrize(
    ("ending", "damage", "fault"),
    [
        ("dam-purchase-steps.csv", os.remove, "is missing"),
        ("dam-bid-steps.csv", os.remove, "is missing"),
        ("asm-offers.csv", os.remove, "is missing"),
        ("bids.xlsx", os.remove, "is missing"),
        ("dam-bid-steps.csv", rewritten(lambda text: b""), "is cut short"),
        ("dam-bid-steps.csv", rewritten(lambda text: text[:-30]), "is cut short"),
        ("dam-purchase-steps.csv", rewritten(lambda text: b"".join(text.splitlines(True)[:-1])), "has 1 rows"),
        ("dam-purchase-steps.csv", rewritten(lambda text: text.replace(b"-10,2,", b"-10,1,")), "shows version 1"),
        ("dam-bid-steps.csv", rewritten(lambda text: text.replace(b",20.0,", b",21.0,", 1)), "differs from the plan"),
        ("dam-bid-steps.csv", rewritten(lambda text: text.replace(b"toy,2023-05-10", b"toy,2023-05-09")), "differs"),
        ("dam-bid-steps.csv", rewritten(lambda text: text.replace(b",", b";")), "is cut short, or was saved in"),
        ("bids.xlsx", rewritten(lambda content: content[:2000]), "cannot be read"),
        ("bids.xlsx", without_purchases, "is cut short"),
    ],
)
def test_a_damaged_file_fails_the_bid_until_it_is_written_again(home, ending, damage, fault):
    for _ in range(2):
        battery_plan(home, PRICE)
    damage(path := path_of(home, ending))
    found = bid_status(home, "toy", DAY)
    assert (found.status, found.bid_files, [each.code for each in found.caveats]) == ("failed", {}, ["bid_files"])
    assert f"{path.name} {fault}" in found.reasons[0]
    publish(home, "toy", DAY, report=False)
    assert found.version.caveats() == []
    assert bid_status(home, "toy", DAY).status == "ready"


def test_a_copy_with_other_times_and_line_ends_is_ready(home, tmp_path_factory):
    battery_plan(home, PRICE)
    copy = open_home(shutil.copytree(home.root, tmp_path_factory.mktemp("copy") / "home"))
    for path in (copy.bids / "toy").iterdir():
        if path.suffix == ".csv":
            path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
        os.utime(path, (0, 0))
    assert bid_status(copy, "toy", DAY).status == "ready"


def test_only_the_files_that_the_plant_enters_count(home):
    edit_plant(home, "toy", "[market]", "[market]\nasm = false")
    plan(home)
    path_of(home, "asm-offers.csv").unlink()
    assert bid_status(home, "toy", DAY).status == "ready"
    path_of(home, "dam-bid-steps.csv").unlink()
    assert bid_status(home, "toy", DAY).status == "failed"


def test_a_plan_is_stored_as_lacking_its_files(home):
    """So that the view `plants` shows no ready bid after a run has died between the two."""
    assert [each.code for each in plan(home, published=False).caveats()] == ["bid_files"]
