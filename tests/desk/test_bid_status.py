import pytest

from bidtree.desk.bid_status import bid_status, fleet_status
from bidtree.desk.changes import changes
from pipelines.gate_watch import watch_gate
from tests.desk.helpers import battery_plan, plan, record
from tests.pipelines.helpers import edit_plant, webhook
from tests.toy import DAY, hours, inputs


def state(home):
    found = bid_status(home, "toy", DAY)
    return found.status, found.reasons, bool(found.bid_files)


def test_a_morning_from_no_run_to_a_bid(home, clock):
    assert state(home) == ("not_run", [], False)
    record(home, "running")
    assert state(home) == ("running", [], False)
    record(home, "failed", "no prices")
    record(home, "failed", "a later word of the same")
    assert state(home) == ("failed", ["no prices"], False)
    clock(10)
    plan(home, day_inputs=inputs(late=True, note="an old price stands in"))
    assert state(home) == ("degraded", ["gas_prices: an old price stands in"], True)
    plan(home)
    record(home, "failed", "no calls are stored", run_id="b", task="settle")
    assert state(home) == ("ready", [], True)
    clock(11)
    record(home, "failed", "the disk is full", run_id="c")
    assert state(home) == ("degraded", ["The last run failed: the disk is full"], True)


def test_files_that_show_an_older_version_are_not_offered(home):
    plan(home)
    plan(home, 90, published=False)
    status, (reason,), has_files = state(home)
    assert (status, has_files) == ("failed", False)
    assert "do not hold version 2" in reason
    assert f"toy-{DAY}-dam-bid-steps.csv shows version 1" in reason


def test_a_damaged_plan_hides_no_other_plant(home):
    (plan(home).folder / "plans.parquet").write_text("no more")
    home.plant_path("other").write_bytes(home.plant_path("toy").read_bytes())
    assert [(each.name, each.status) for each in fleet_status(home, DAY)] == [("toy", "failed"), ("other", "not_run")]


def test_each_earlier_version_is_compared_since_any_may_have_been_sent(home):
    assert changes(home.lake, plan(home, hours((0, 0), (8, 80)))) == []
    plan(home, hours((0, 0), (6, 80)))
    same, other = changes(home.lake, plan(home, hours((0, 0), (6, 80))))
    assert (same.since_version, same.submit_again, same.text) == (2, False, "The bids are the same.")
    assert (other.since_version, other.submit_again) == (1, True)
    assert other.text.startswith("DAM sales differ in periods 7 to ")
    assert "Planned sale: from 1,280 to 1,440 MWh. Expected profit: from 24,600 to 27,800 EUR." in other.text


def test_a_purchase_that_moves_alone_means_submit_again(home):
    battery_plan(home, hours((0, 50), (2, 10), (4, 50), (18, 120), (20, 50)))
    (change,) = changes(home.lake, battery_plan(home, hours((0, 50), (5, 10), (7, 50), (18, 120), (20, 50))))
    assert change.submit_again
    assert change.text == "DAM purchases differ in periods 3 to 4, 6 to 7, by up to 20 MW."


@pytest.mark.parametrize(
    ("cause", "said"),
    [
        (lambda home: None, "no run has started"),
        (lambda home: record(home, "running"), "its run has not finished"),
        (lambda home: record(home, "failed", "no prices"), "no prices"),
        (lambda home: edit_plant(home, "toy", "\nzone", "\nzona"), "zona"),
        (lambda home: plan(home, published=False), "The bid files do not hold version 1"),
    ],
)
def test_a_missing_bid_is_told_of_once_45_minutes_before_the_gate(home, clock, monkeypatch, cause, said):
    cause(home)
    with webhook() as (url, received):
        monkeypatch.setenv("BIDTREE_WEBHOOK_URL", url)
        for minute, count in ((14, 0), (15, 1), (16, 1)):
            clock(11, minute)
            watch_gate(home, print)
            assert len(received) == count
    assert received[0]["text"].startswith(f"bidtree: toy {DAY} no bid:\n- the gate closes in 45 minutes\n- ")
    assert said in received[0]["reason"]


def test_the_alert_is_repeated_until_it_is_taken_and_spares_bids_and_unscheduled_plants(home, clock, monkeypatch):
    text = home.plant_path("toy").read_text()
    home.plant_path("late").write_text(text)
    home.plant_path("spare").write_text(text.replace("[operation]", "[operation]\nnightly = false"))
    plan(home)
    clock(11, 30)
    watch_gate(home, print)  # by a process that has no webhook
    for status, count in ((500, 2), (200, 1)):
        with webhook(status) as (url, received):
            monkeypatch.setenv("BIDTREE_WEBHOOK_URL", url)
            watch_gate(home, print)
            watch_gate(home, print)
        assert [call["plant"] for call in received] == ["late"] * count
