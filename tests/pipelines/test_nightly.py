import os
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest

from bidtree.errors import InfeasibleError, MissingDataError
from bidtree.market import calendar
from bidtree.market.calendar import ROME
from bidtree.market.gate_closure import gate_closure_utc
from pipelines.repository import build_definitions
from tests.pipelines.helpers import DAY, edit_plant, rows, webhook

LAST_STORED_DAY = DAY + timedelta(8)


def checks(events):
    results = [event.event_specific_data for event in events if event.event_type_value == "ASSET_CHECK_EVALUATION"]
    return {result.check_name: result.passed for result in results}


@pytest.fixture
def repository(home, monkeypatch):
    monkeypatch.setenv("BIDTREE_HOME", str(home.root))
    monkeypatch.delenv("BIDTREE_SCHEDULE", raising=False)
    return lambda: build_definitions().get_repository_def()


def tick(repository, plant, moment):
    context = dg.build_schedule_context(scheduled_execution_time=moment, repository_def=repository)
    return repository.get_schedule_def(f"{plant}_nightly").evaluate_tick(context).run_requests


@pytest.mark.parametrize("today", ["2025-03-29", "2025-03-30", "2025-10-25", "2025-10-26", "2024-12-31"])
def test_both_ticks_choose_tomorrow_before_its_gate(repository, today):
    from dagster._utils.schedules import schedule_execution_time_iterator

    today, loaded = date.fromisoformat(today), repository()
    schedule = loaded.get_schedule_def("ccgt_nightly")
    midnight = calendar.clock_utc(today).timestamp()
    ticks = schedule_execution_time_iterator(midnight, schedule.cron_schedule, schedule.execution_timezone)
    night, morning, following = next(ticks), next(ticks), next(ticks)
    tomorrow = today + timedelta(1)
    for moment in (night, morning):
        assert [request.partition_key for request in tick(loaded, "ccgt", moment)] == [str(tomorrow)]
    assert night < morning < gate_closure_utc(tomorrow) < calendar.clock_utc(tomorrow) < following


def test_each_plant_file_gets_a_group_and_a_broken_one_still_ticks(home, repository):
    home.plant_path("mine").write_text("not toml")
    loaded, moment = repository(), datetime(2025, 6, 1, 4, tzinfo=ROME)
    groups = {node.group_name for node in loaded.asset_graph.asset_nodes}
    assert groups >= {"ccgt", "chp", "vpp", "mine"}
    assert len(tick(loaded, "mine", moment)) == 1
    assert not tick(loaded, "chp", moment)  # nightly = false


def test_a_late_input_degrades_the_bid_and_says_so_everywhere(home, run):
    day = LAST_STORED_DAY + timedelta(3)
    with webhook() as (url, received):
        failed = [name for name, passed in checks(run(home, DAY, BIDTREE_WEBHOOK_URL=url)).items() if not passed]
        assert failed == ["faithful"]  # two branches cannot keep small calls apart
        assert "late_input" not in [each["code"] for each in received.pop()["caveats"]]  # it is simulated
        events = run(home, day, BIDTREE_WEBHOOK_URL=url)
    ((reason, bids),) = rows(
        home, "SELECT degraded_reason, count(*) FROM plans JOIN planned_positions USING (day) WHERE degraded GROUP BY 1"
    )
    assert "dam_prices" in reason
    assert bids == 24
    assert checks(events)["inputs_on_time"] is False
    assert "Late input." in home.report_path("ccgt", day).read_text()
    ((event, told_day, caveats),) = [(call["event"], call["day"], call["caveats"]) for call in received]
    assert (event, told_day) == ("degraded", str(day))
    late = [each["text"] for each in caveats if each["code"] == "late_input"]
    assert late == reason.splitlines()
    assert [line.partition(":")[0] for line in late] == ["dam_prices", "state_at_midnight"]
    assert f"\n- {late[0]}. Ingest GME's MGP prices" in received[0]["text"]
    assert ";" not in late[0]  # how the forecast was made is for the report


def test_inputs_past_their_age_are_refused_and_the_webhook_keeps_its_secret(home, run, capsys):
    with webhook(status=500) as (url, received), pytest.raises(MissingDataError, match="max_input_age_days"):
        run(home, LAST_STORED_DAY + timedelta(30), BIDTREE_WEBHOOK_URL=url)
    assert [call["event"] for call in received] == ["failed"]
    assert rows(home, "FROM plans") == []
    printed = "".join(capsys.readouterr())
    assert "status 500" in printed
    assert "secret-token" not in printed


def test_a_run_after_gate_closure_leaves_the_bid_that_stood(home, run, monkeypatch):
    gate, sold = gate_closure_utc(DAY), "SELECT sum(dam_mw) FROM planned_positions"
    edit_plant(home, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 500")
    monkeypatch.setattr(calendar, "now_utc", lambda: gate - timedelta(hours=8))
    run(home, DAY)
    assert rows(home, sold) == [(0,)]

    edit_plant(home, "ccgt", "price_eur_mwh = 500", "price_eur_mwh = 10")
    monkeypatch.setattr(calendar, "now_utc", lambda: gate - timedelta(minutes=1))
    run(home, DAY)
    stood = rows(home, sold)
    files = {path: path.read_bytes() for path in [*home.bids.rglob("*.csv"), home.report_path("ccgt", DAY)]}
    assert stood > [(0,)]

    edit_plant(home, "ccgt", "price_eur_mwh = 10", "price_eur_mwh = 500")
    monkeypatch.setattr(calendar, "now_utc", lambda: gate)
    run(home, DAY)
    assert rows(home, sold) == stood
    assert {path: path.read_bytes() for path in files} == files
    assert rows(home, "SELECT version FROM plans") == [(2,)]
    by_version = "SELECT version, sum(dam_mw) FROM planned_positions_versions GROUP BY 1 ORDER BY 1"
    assert rows(home, by_version) == [(1, 0), (2, stood[0][0]), (3, 0)]


def test_a_refused_inbox_file_fails_a_check_and_not_the_bid(home, run):
    (home.inbox / "ccgt").mkdir()
    (home.inbox / "prices.xml").write_text("<html><body>Accept our terms</body></html>")
    (home.inbox / "ccgt" / "state.csv").write_text(f"day,name,is_on,hours_in_state,power_mw\n{DAY},U1,true,1,60\n")
    (home.inbox / "big.zip.crdownload").write_text("still arriving")
    for path in home.inbox.rglob("*.*"):
        os.utime(path, (0, datetime(2019, 1, 1, tzinfo=UTC).timestamp()))
    assert checks(run(home, DAY))["all_read"] is False
    assert rows(home, "SELECT state_source FROM plans") == [("declared",)]
    assert [path.name for path in home.inbox.rglob("*.*")] == ["big.zip.crdownload"]
    assert [path.name for path in (home.root / "ingested").rglob("*.csv")] == ["state.csv"]
    assert "HTML" in next((home.root / "refused").rglob("prices.xml.reason.txt")).read_text()


def test_an_infeasible_day_is_explained_and_its_problem_kept(home, run):
    # U2 must run while U1, without which it cannot start, is out.
    restrictions = f"""restrictions = [
        {{ unit = "U1", kind = "outage", start = {DAY}T00:00:00, end = {DAY}T12:00:00 }},
        {{ unit = "U2", kind = "must_run", start = {DAY}T06:00:00, end = {DAY}T07:00:00 }},
    ]\nzone"""
    edit_plant(home, "ccgt", "zone", restrictions)
    with pytest.raises(InfeasibleError, match="U2"):
        run(home, DAY)
    assert (home.root / "unsolved" / f"ccgt-{DAY}.json.gz").exists()
    assert rows(home, "FROM plans") == []


def test_a_certificate_never_loosens_the_bound(planned, run):
    run(planned, DAY, verb="certify", ops={"ccgt__certificate": {"config": {"time_limit_s": 10}}})
    ((profit, certified, quick),) = rows(
        planned, "SELECT expected_profit_eur, c.bound_eur, p.bound_eur FROM plans p JOIN certificates c USING (version)"
    )
    assert profit - 0.01 <= certified <= quick + 0.01
