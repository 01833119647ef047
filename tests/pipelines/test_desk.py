"""A fleet with a ready, a degraded and a failed plant, as the operator meets it."""

import csv
import json
import signal
import socket
import subprocess
from datetime import timedelta
from unittest import mock

import pytest

from bidtree.errors import InputError, MissingDataError
from bidtree.market.calendar import ONE_DAY, day_of, now_utc, step_count
from bidtree.simulate.history import simulate
from bidtree.store.runs import DIED
from pipelines.page_server import serving_pages
from pipelines.run_log import STOPPED
from tests.browser import PHONE, browser, visit  # noqa: F401
from tests.pipelines.helpers import (
    BIDTREE,
    DAY,
    as_if_real,
    bidtree,
    copy_of,
    edit_plant,
    environment,
    rows,
    small_home,
    wait_until,
    webhook,
)
from tests.toy import put_carbon

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tomorrow():
    return day_of(now_utc()) + ONE_DAY


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, run, tomorrow):
    home = small_home(tmp_path_factory.mktemp("fleet") / "home", tomorrow)
    simulate(home.lake, home.plant("ccgt"), "asm", tomorrow - timedelta(days=60), tomorrow)  # the demo has no MB
    as_if_real(home)
    text = home.plant_path("ccgt").read_text()
    for name in ("ccgt", "chp", "vpp"):
        home.plant_path(name).unlink()
    home.plant_path("alba").write_text(text.replace("[fuel]", "[fuel]\ncarbon_price_eur_t = 70"))
    home.plant_path("bora").write_text(text)
    home.plant_path("calma").write_text(text.replace('"NORD"', '"SICI"'))
    for path in (home.lake.root / "carbon_prices").glob("2*"):
        path.unlink()
    put_carbon(home.lake, tomorrow - timedelta(days=50), 70.0)
    run(home, tomorrow - ONE_DAY, "alba")
    with mock.patch("bidtree.explain.storage._LEAST_S", 0):  # in case the test runs just before noon
        for name in ("alba", "bora"):
            run(home, tomorrow, name)
    with pytest.raises(MissingDataError):
        run(home, tomorrow, "calma")
    return home


@pytest.fixture
def server(fleet):
    listener = socket.create_server(("127.0.0.1", 0))
    with serving_pages(fleet, listener, print):
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("is_served", [False, pytest.param(True, marks=pytest.mark.long)])
def test_the_keyboard_goes_from_the_front_page_to_a_bid_file(fleet, tomorrow, server, visit, is_served):  # noqa: F811
    opened = visit(server if is_served else (fleet.reports / "index.html").as_uri(), PHONE, within=fleet.root)
    page = opened.page
    shown = page.locator("#plants tbody").evaluate_all("rows => rows.map(row => [row.id, row.dataset.status])")
    assert shown == [["bid-calma", "failed"], ["bid-bora", "degraded"], ["bid-alba", "ready"]]
    assert "SICI has no whole day" in page.inner_text("#bid-calma")
    assert "carbon_prices: 70.00 EUR/t" in page.inner_text("#bid-bora")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator("#stale").is_hidden()

    for _ in range(30):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.ariaLabel") == "DAM sales of alba":
            break
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    steps = list(csv.DictReader(started.value.path().read_text().splitlines()))
    assert started.value.path().read_bytes() == (fleet.bids / f"alba/alba-{tomorrow}-dam-bid-steps.csv").read_bytes()
    assert all(1 <= int(step["period"]) <= step_count(tomorrow, 15) for step in steps)

    page.get_by_label("Report of alba").click()
    assert "The plan sells" in page.inner_text("#why")
    with page.expect_download() as started:
        page.get_by_role("link", name="Workbook").click()
    assert started.value.suggested_filename == f"alba-{tomorrow}-bids.xlsx"
    page.click("[rel=prev]")
    page.wait_for_load_state()  # a script at the page's end makes the links that need the server
    assert page.url.endswith(f"{tomorrow - ONE_DAY}.html")
    assert page.locator("[rel=next]").is_visible() == is_served  # that day had no page when this one was written
    if is_served:
        page.click("[rel=next]")
        assert page.url.endswith(f"{tomorrow}.html")
    page.get_by_role("link", name="All days").click()
    page.wait_for_load_state()
    assert page.locator("td.planned a[href]").count() == 2
    page.get_by_role("link", name="All plants").click()
    page.wait_for_load_state()
    assert page.locator("#plants").is_visible()
    assert (opened.errors, opened.blocked) == ([], [])


def test_status_and_the_views_give_the_same_answer(fleet, tomorrow):
    done = bidtree(fleet, "status", "--json", fails=True)
    content = json.loads(done.stdout)
    plants = {plant["plant"]: plant for plant in content["plants"]}
    assert (done.returncode, content["exit_code"], content["day"]) == (2, 2, str(tomorrow))
    said = [(name, plant["status"], "\n".join(plant["reasons"]) or None) for name, plant in sorted(plants.items())]
    assert said == rows(fleet, "SELECT plant, status, reason FROM plants")
    assert [status for _, status, _ in said] == ["ready", "degraded", "failed"]
    stored = f"SELECT sentence FROM plan_explanations WHERE plant = 'alba' AND day = '{tomorrow}' ORDER BY position"
    assert [(sentence,) for sentence in plants["alba"]["why"]] == rows(fleet, stored) != []
    ((name, reason),) = rows(fleet, "SELECT plant, reason FROM runs WHERE status <> 'succeeded'")
    assert (name, reason) == ("calma", said[2][2])
    assert bidtree(fleet, "status", "--check", "--plant", "bora", fails=True).returncode == 1
    assert "alba: READY" in bidtree(fleet, "status", "--check", "--plant", "alba").stdout
    assert "calma: FAILED; cannot be planned yet" in bidtree(fleet, "status").stdout


def test_status_warns_of_a_late_input_before_the_plan_is_made(fleet, tomorrow, tmp_path):
    home = copy_of(fleet, tmp_path / "home")
    home.plant_path("dora").write_text(home.plant_path("bora").read_text())
    printed = bidtree(home, "status", "--plant", "dora").stdout
    assert f"dora: NOT RUN YET; can be planned for {tomorrow}\n  Late: carbon_prices" in printed


def test_a_broken_plant_file_is_a_failed_run_that_is_told_of(home):
    edit_plant(home, "ccgt", "zone", "zona")
    with webhook() as (url, received):
        bidtree(home, "plan", "--plant", "ccgt", "--day", DAY, fails=True, BIDTREE_WEBHOOK_URL=url)
    ((status, reason),) = rows(home, "SELECT status, reason FROM runs")
    assert (status, [call["reason"] for call in received]) == ("failed", [reason])
    assert "zona" in reason
    with pytest.raises(InputError):
        home.plant("ccgt")


@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGTERM, STOPPED), pytest.param(signal.SIGKILL, DIED, marks=pytest.mark.long)]
)
def test_a_command_line_run_that_is_killed_is_told_of_once(home, number, reason):
    with webhook() as (url, received):
        command = [*BIDTREE, "plan", "--plant", "ccgt", "--day", str(DAY)]
        variables = environment(home, BIDTREE_WEBHOOK_URL=url)
        with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True) as process:
            next(line for line in process.stderr if "reading what was known" in line)
            process.send_signal(number)
            assert "Traceback" not in process.communicate()[1]
        assert process.returncode
        bidtree(home, "sql", "SELECT 1", BIDTREE_WEBHOOK_URL=url)  # any command finds a run that could say nothing
        wait_until(lambda: received, "the webhook", 5)
    assert [(call["event"], call["plant"], call["reason"]) for call in received] == [("failed", "ccgt", reason)]
    assert rows(home, "SELECT status, reason FROM runs") == [("failed", reason)]
