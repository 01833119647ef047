"""A bid that is marked ready is safe to send, and all that shows a bid gives the same caveats."""

import json
import shutil
from datetime import date, timedelta
from unittest import mock

import pytest
from lxml import html
from openpyxl import load_workbook

from bidtree.desk.bid_status import bid_status
from bidtree.market import calendar
from bidtree.market.calendar import ONE_DAY, day_of, now_utc
from bidtree.plant.shipped import starting_point
from bidtree.simulate.history import simulate
from bidtree.solve import methods
from bidtree.store.caveats import OF_THE_HOME
from bidtree.store.home import open_home
from pipelines.gate_watch import tell_of_no_plant, watch_gate
from tests.inputs.helpers import put_calls, put_prices
from tests.pipelines.helpers import bidtree, copy_of, edit_plant, rows, webhook
from tests.sources.helpers import lines, offer, offers_xml, taken

pytestmark = pytest.mark.slow
DAY = date(2025, 6, 10)
STATE = "plant,day,name,is_on,hours_in_state,power_mw,level_mwh"
SMALL = "session_starts_h = [0, 12]\n[forecast]\nlook_ahead_days = 0\n[scenarios]\nbranches = 2\ndraws = 200\n"


@pytest.fixture
def morning(monkeypatch):
    """Sets the time on the day before DAY."""

    def set_clock(hour, minute=0):
        moment = calendar.clock_utc(DAY - ONE_DAY, hour).replace(minute=minute)
        monkeypatch.setattr(calendar, "now_utc", lambda: moment)

    set_clock(9)
    return set_clock


def stocked_home(root, day):
    """A battery and a unit on data that is not simulated, each with its state declared."""
    (root / "plants").mkdir(parents=True)
    (root / "plants" / "bess.toml").write_bytes(starting_point("battery"))
    unit = starting_point("template").decode().partition("[market]")[0].replace("UP_EXAMPLE_1", "UP_OWN_1")
    (root / "plants" / "unit.toml").write_text(
        f"{unit}[fuel]\nprice_eur_mwh = 25\nemission_t_mwh = 0\n[market]\n{SMALL}"
    )
    home, first = open_home(root), day - timedelta(days=30)
    put_prices(home.lake, first, day - ONE_DAY)
    put_calls(home.lake, home.plant("unit"), first, day - ONE_DAY, 20.0)
    taken(home, lines(STATE, f"bess,{day},battery,,,,0", f"unit,{day},GT1,false,9,0,"))
    return home


@pytest.fixture
def home(tmp_path):
    return stocked_home(tmp_path / "home", DAY)


def forget(home, *tables):
    for table in tables:
        for path in (home.lake.root / table).glob("2*"):
            path.unlink()


def with_simulated_calls(home):
    forget(home, "asm_accepted", "asm_days")
    simulate(home.lake, home.plant("unit"), "asm", DAY - timedelta(days=30), DAY)


def with_the_placeholder(home):
    edit_plant(home, "unit", "UP_OWN_1", "UP_EXAMPLE_1")
    put_calls(home.lake, home.plant("unit"), DAY - timedelta(days=30), DAY - ONE_DAY, 20.0)


def with_only_msd_offers(home):
    forget(home, "asm_accepted", "asm_days")
    taken(home, offers_xml(*(offer(DAY - timedelta(days=back), UNIT_REFERENCE_NO="UP_OWN_1") for back in range(8, 30))))


def with_a_second_unit_undeclared(home):
    text = home.plant_path("unit").read_text()
    block = text[text.index("\n[[units]]") : text.index("\n[fuel]")]
    edit_plant(home, "unit", block, block + block.replace("GT1", "GT2"))


@pytest.mark.parametrize(
    ("spoil", "codes"),
    [
        (lambda home: None, []),
        (with_simulated_calls, ["simulated"]),
        (with_the_placeholder, ["placeholder_unit_code"]),
        (with_only_msd_offers, ["under_counted_calls"]),
        (lambda home: forget(home, "declared_state"), ["guessed_state"]),
        (with_a_second_unit_undeclared, ["guessed_state"]),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, list) else "",
)
def test_a_plan_with_a_caveat_is_not_ready_and_all_say_the_same(home, run, morning, spoil, codes):
    spoil(home)
    with webhook() as (url, received):
        run(home, DAY, "unit", BIDTREE_WEBHOOK_URL=url)
    found = bid_status(home, "unit", DAY)
    grave = [each for each in found.caveats if each.severity != "note"]
    assert (found.status, [each.code for each in grave]) == ("degraded" if codes else "ready", codes)
    assert [call["caveats"] for call in received] == [[each.row for each in found.caveats]] * len(codes)
    assert_shown(home, "unit", DAY, found.caveats)


def assert_shown(home, name, day, caveats):
    """In the table, on the front page, in the report and in the workbook."""
    stored = rows(home, f"SELECT code, severity, text, remedy FROM plan_caveats WHERE plant = '{name}'")
    assert stored == [tuple(each.row.values()) for each in caveats]
    front = html.parse(home.reports / "index.html").getroot().get_element_by_id(f"bid-{name}")
    shown = [line.text_content() for line in front.xpath(".//tr[@class='details']//p[b][not(@class='change')]")]
    assert [line for line in shown if not line.startswith("No bid")] == [
        f"{each.title}. {each.line}" for each in caveats
    ]
    own = [each for each in caveats if each.code not in OF_THE_HOME]
    notices = html.parse(home.report_path(name, day)).getroot().find_class("notices")[0].text_content()
    assert [each for each in own if f"{each.title}. {each.line}" not in notices] == []
    about = list(load_workbook(home.bids / name / f"{name}-{day}-bids.xlsx")["About"].values)
    assert about[1 : about.index(("Plant", name))] == [(each.title.upper(), each.line) for each in own]


def test_a_solve_that_was_cut_short_is_a_note_and_the_bid_is_ready(home, run, morning):
    with mock.patch(
        "bidtree.planning.day_ahead.solve", lambda *args, **keys: methods.solve(*args, **keys).cut_short_if(True)
    ):
        run(home, DAY, "bess")
    found = bid_status(home, "bess", DAY)
    assert (found.status, [each.code for each in found.caveats]) == ("ready", ["cut_short"])
    assert_shown(home, "bess", DAY, found.caveats)


def test_a_bid_that_is_out_of_date_near_the_gate_is_told_of_once_and_stays_so(home, run, morning, monkeypatch):
    home.plant_path("unit").unlink()
    run(home, DAY, "bess")
    put_prices(home.lake, DAY - ONE_DAY, DAY - ONE_DAY, 300.0)
    with webhook() as (url, received):
        monkeypatch.setenv("BIDTREE_WEBHOOK_URL", url)
        for minute in (14, 15, 16):
            morning(11, minute)
            watch_gate(home, print)
    assert [(call["event"], call["caveats"][0]["code"]) for call in received] == [("degraded", "out_of_date")]
    morning(13)
    assert bid_status(home, "bess", DAY).status == "degraded"


@pytest.mark.long
def test_the_command_line_and_the_view_follow_tomorrows_bid(tmp_path):
    tomorrow = day_of(now_utc()) + ONE_DAY
    home = stocked_home(tmp_path / "home", tomorrow)
    home.plant_path("unit").unlink()

    def assert_status(status, code):
        done = bidtree(home, "status", "--json", fails=bool(code))
        (plant,) = json.loads(done.stdout)["plants"]
        assert (plant["status"], done.returncode) == (status, code)
        assert rows(home, "SELECT status, reason FROM plants") == [(status, "\n".join(plant["reasons"]) or None)]
        assert rows(home, "SELECT DISTINCT status FROM tomorrows_bids") == [(status,)]
        assert plant["caveats"] == [each.row for each in bid_status(home, "bess", tomorrow).caveats]
        assert_shown(home, "bess", tomorrow, bid_status(home, "bess", tomorrow).caveats)

    bidtree(home, "plan", "--plant", "bess", "--day", tomorrow)
    assert_status("ready", 0)
    assert bidtree(copy_of(home, tmp_path / "copy"), "status", "--check").returncode == 0

    (home.bids / "bess" / f"bess-{tomorrow}-dam-purchase-steps.csv").unlink()
    assert_status("failed", 2)
    bidtree(home, "report", "--plant", "bess", "--day", tomorrow)
    assert_status("ready", 0)

    (tmp_path / "state.csv").write_text(lines(STATE, f"bess,{tomorrow},battery,,,,60"))
    bidtree(home, "ingest", tmp_path / "state.csv")
    assert rows(home, "SELECT status FROM plants") == [("degraded",)]  # before anyone has asked for the status
    assert_status("degraded", 1)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("status --check", 2),
        ("status --json", 2),
        ("status", 1),
        ("sql FROM/**/plants", 1),
        ("export out.duckdb", 1),
        (f"report --plant ccgt --day {DAY}", 1),
    ],
)
def test_a_command_that_only_reads_makes_no_home(tmp_path, arguments, code):
    done = bidtree(tmp_path / "nowhere", *arguments.split(), fails=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (code, [])
    assert "is no bidtree home" in done.stderr


def test_no_plant_to_check_is_no_success(tmp_path):
    home = open_home(tmp_path)  # its examples are not scheduled
    assert "no bid to check" in json.loads(bidtree(home, "status", "--json", fails=True).stdout)["error"]
    shutil.rmtree(home.root / "plants")
    assert bidtree(home, "status", "--check", fails=True).returncode == 2


@pytest.mark.parametrize(("hour", "minute", "calls"), [(11, 14, 0), (11, 15, 2), (12, 0, 0)])
def test_an_alarm_that_watches_no_plant_rings_before_the_gate(tmp_path, morning, monkeypatch, hour, minute, calls):
    morning(hour, minute)
    with webhook() as (url, received):
        monkeypatch.setenv("BIDTREE_WEBHOOK_URL", url)
        tell_of_no_plant("there is no home", print)
        watch_gate(open_home(tmp_path), print, needs_a_plant=True)
    assert [call["event"] for call in received] == ["no_bid"] * calls
