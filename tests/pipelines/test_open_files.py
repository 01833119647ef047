"""On Windows, a file that is open in Excel or a BI tool can be neither replaced, moved nor deleted."""

import errno
import os
from datetime import timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner
from openpyxl import load_workbook

from bidtree.errors import OutdatedFileError
from bidtree.publish import stored_backtests
from bidtree.publish.day_outputs import is_published, publish, publish_bids
from bidtree.sources.inbox import sweep_inbox
from bidtree.store.home import open_home
from bidtree.store.tables import TABLES
from bidtree.store.versions import add_version, plan_in_force
from bidtree.util import files
from pipelines.cli import main
from pipelines.mending import mend_outputs
from tests.pipelines.helpers import DAY, rows, version_in_csv, version_in_report, webhook

ENDINGS = ("asm-offers.csv", "dam-bid-steps.csv", "bids.xlsx", "html")


@pytest.fixture
def held(monkeypatch):
    """The paths that another program has open."""
    paths = set()

    def refusing(act):
        def refuse(*named, **options):
            if paths & {Path(name) for name in named}:
                raise PermissionError(errno.EACCES, "Access is denied", str(named[0]))
            return act(*named, **options)

        return refuse

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(files, "sleep", lambda _: None)
    return paths


def path_of(home, ending, day=DAY):
    return home.report_path("ccgt", day) if ending == "html" else home.bids / "ccgt" / f"ccgt-{day}-{ending}"


def shown(home, day=DAY):
    """The version in each of the day's files."""
    readers = {
        ".csv": version_in_csv,
        ".html": version_in_report,
        ".xlsx": lambda path: dict(load_workbook(path)["About"].values)["Version"],
    }
    return {ending: readers[(path := path_of(home, ending, day)).suffix](path) for ending in ENDINGS}


def store_again(home):
    version = plan_in_force(home.lake, "ccgt", DAY)
    names = [name for name, table in TABLES.items() if table.kind in ("plan", "decision") and name != "plans"]
    tables = {name: version.rows(name) for name in names if name != "plan_caveats"}
    add_version(home.lake, "ccgt", DAY, *version.load(), version.summary(), version.caveats(), tables, needs_files=True)


def warnings_of(home):
    mend_outputs(open_home(home.root), (said := []).append)
    return "\n".join(said)


def test_a_run_stores_its_plan_writes_the_other_files_and_fails_with_the_name_of_the_open_one(planned, run, held):
    held.add(path := path_of(planned, "dam-bid-steps.csv"))
    with webhook() as (url, received), pytest.raises(OutdatedFileError) as failure:
        run(planned, DAY, BIDTREE_WEBHOOK_URL=url)
    assert f"{path} is OUT OF DATE" in str(failure.value)
    assert "version 2 is stored" in str(failure.value)
    assert [(call["event"], call["reason"]) for call in received[1:]] == [("failed", str(failure.value))]
    assert rows(planned, "SELECT version FROM plans") == [(2,)]
    assert shown(planned) == dict.fromkeys(ENDINGS, 2) | {"dam-bid-steps.csv": 1}


@pytest.mark.parametrize("endings", [["dam-bid-steps.csv"], ["asm-offers.csv", "bids.xlsx"], ["html"]])
def test_a_file_is_called_out_of_date_until_it_is_closed_and_written(planned, held, endings):
    held.update(stale := {path_of(planned, ending) for ending in endings})
    store_again(planned)
    note = path_of(planned, "OUT-OF-DATE.txt")
    for _ in range(2):
        said = warnings_of(planned)
        assert {path for path in planned.root.rglob(f"*{DAY}*") if f"{path} is OUT OF DATE" in said} == stale
        assert shown(planned) == dict.fromkeys(ENDINGS, 2) | dict.fromkeys(endings, 1)
        assert not is_published(planned, "ccgt", DAY)
        assert not note.exists() if endings == ["html"] else all(path.name in note.read_text() for path in stale)
        held.update(path_of(planned, ending) for ending in ENDINGS)  # the operator turns to the new ones
    held.clear()
    assert "now show version 2" in warnings_of(planned)
    assert (shown(planned), note.exists(), warnings_of(planned)) == (dict.fromkeys(ENDINGS, 2), False, "")
    assert list(planned.root.rglob("*.tmp")) == []


def test_open_files_that_show_the_version_in_force_are_no_fault(planned, held):
    held.update(path_of(planned, ending) for ending in ENDINGS)
    assert publish_bids(planned, "ccgt", DAY)[0] == publish(planned, "ccgt", DAY)
    assert not path_of(planned, "OUT-OF-DATE.txt").exists()


def test_purchases_that_the_new_version_lacks_are_called_out_of_date(planned, held):
    (path := path_of(planned, "dam-purchase-steps.csv")).write_text("version\n1\n")
    held.add(path)
    store_again(planned)
    assert f"{path} is OUT OF DATE" in warnings_of(planned)
    held.clear()
    assert "now show version 2" in warnings_of(planned)
    assert not path.exists()


@pytest.mark.parametrize("ending", ["bids.xlsx", pytest.param("html", marks=pytest.mark.long)])
def test_a_run_of_several_days_goes_on_past_an_open_file(planned, run, held, ending):
    held.add(path_of(planned, ending))
    with pytest.raises(OutdatedFileError, match=ending):
        run(planned, DAY, last=DAY + timedelta(1))
    assert shown(planned, DAY + timedelta(1)) == dict.fromkeys(ENDINGS, 1)


def test_one_open_backtest_page_does_not_keep_the_others_old(home, held, monkeypatch):
    ranges = [(DAY, DAY + timedelta(days)) for days in range(3)]
    pages = [stored_backtests.backtest_path(home, "ccgt", *days) for days in ranges]
    monkeypatch.setattr(stored_backtests, "stored_ranges", lambda *_: (ranges, None))
    for page in pages:
        files.write_bytes(page, b"old")
    held.update(pages[::2])
    monkeypatch.setattr(stored_backtests, "store_backtest", lambda *_, **__: None)
    monkeypatch.setattr(stored_backtests, "write_backtest_report", lambda *given: files.write_bytes(given[-1], b"new"))
    with pytest.raises(OutdatedFileError) as failure:
        stored_backtests.refresh_backtests(home, home.plant("ccgt"), [DAY], solves_foresight=True)
    assert [f"{page} is OUT OF DATE" in str(failure.value) for page in pages] == [True, False, True]
    assert pages[1].read_bytes() == b"new"


def test_an_open_warehouse_that_needs_rebuilding_stops_nothing_and_is_named(planned, held, tmp_path):
    root = planned.root.rename(tmp_path / "moved")
    held.add(path := root / "warehouse.duckdb")
    store_again(home := open_home(root))
    assert f"{path} is OUT OF DATE" in warnings_of(home)
    held.clear()
    assert warnings_of(home) == ""
    assert rows(home, "SELECT version FROM plans") == [(2,)]


def test_an_open_export_is_named_and_kept(home, held, tmp_path):
    (path := tmp_path / "sent.duckdb").write_bytes(b"old")
    held.add(path)
    result = CliRunner().invoke(main, ["export", str(path), "--force"], env={"BIDTREE_HOME": str(home.root)})
    assert (result.exit_code, path.read_bytes()) == (1, b"old")
    assert f"{path} is OUT OF DATE" in result.output


def test_a_run_waits_for_a_query_that_holds_a_file_of_the_lake(planned, held, monkeypatch):
    held.add(planned.lake.root / "tree_nodes" / "ccgt" / f"{DAY}.parquet")
    pauses_s = []
    monkeypatch.setattr(files, "sleep", lambda pause_s: pauses_s.append(pause_s) or sum(pauses_s) < 30 or held.clear())
    planned.lake.put_day("ccgt", DAY, {"tree_nodes": planned.lake.read_day("tree_nodes", "ccgt", DAY)[:1].iloc[:, 2:]})
    assert (sum(pauses_s), len(planned.lake.read_day("tree_nodes", "ccgt", DAY))) == (30, 1)


def test_an_open_file_in_the_inbox_is_named_and_stays_while_the_others_move_on(home, held):
    (folder := home.inbox / "ccgt").mkdir()
    for name, day in (("a.csv", DAY), ("b.csv", DAY + timedelta(1))):
        (folder / name).write_text(f"day,name,is_on,hours_in_state,power_mw\n{day},U1,true,1,60\n")
        os.utime(folder / name, (0, 1e9))
    held.add(folder / "a.csv")
    (reason,) = [outcome.error for outcome in sweep_inbox(home) if outcome.error]
    assert reason.startswith(f"{folder / 'a.csv'}: stays in the inbox")
    assert rows(home, "SELECT day FROM declared_state ORDER BY day") == [(DAY,), (DAY + timedelta(1),)]
    held.clear()
    assert [outcome.error for outcome in sweep_inbox(home)] == [None]
    assert sorted(path.name for path in home.root.glob("ingested/*/ccgt/*")) == ["a.csv", "b.csv"]


def test_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, held, monkeypatch):
    files.write_bytes(path := tmp_path / "bids.csv", b"old")
    held.add(path)
    monkeypatch.setattr(files, "sleep", lambda _: held.clear())
    files.write_bytes(path, b"new")
    assert path.read_bytes() == b"new"
