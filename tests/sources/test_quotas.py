import subprocess
import sys
import time
from dataclasses import replace
from datetime import date, timedelta

from bidtree.market.calendar import day_of, now_utc
from bidtree.sources.call_budget import CallBudget, Quota
from bidtree.sources.fetch import fetch
from bidtree.sources.gme.gme_api import GmeClient
from tests.sources.helpers import DAY, stored

TODAY = day_of(now_utc())
NIGHT = TODAY - timedelta(days=9), TODAY
BOOKER = """
import sys, time
from pathlib import Path
from filelock import FileLock
from bidtree.sources.call_budget import CallBudget, Quota
budget = CallBudget(Path(sys.argv[1]), FileLock(sys.argv[1] + ".lock"), [Quota(100, 3600, reserved=30)], time.time)
print(sum(budget.book(False)[1] == 0 for _ in range(60)))
"""


def most_within(calls_s, seconds):
    return max(sum(start <= other < start + seconds for other in calls_s) for start in calls_s)


def test_the_night_gets_its_data_at_once_while_a_backfill_waits_for_the_quota(home, gme):
    gme.published_of, nights, sleep = {"MSD offers": date.min, "MB offers": date.min}, [], gme.clock.sleep

    def run_the_night(seconds):
        if seconds > 1000 and not nights:
            start_s, gme.published_of = gme.now_s, {}
            nights.append((gme.fetch(*NIGHT, catch_up=True, time_limit_s=300), gme.now_s - start_s, gme.notes))
            gme.published_of = {"MSD offers": date.min, "MB offers": date.min}
        sleep(seconds)

    clock = replace(gme.clock, sleep=run_the_night)
    history = fetch(GmeClient, home, DAY, DAY + timedelta(days=79), time_limit_s=86_400, clock=clock)
    ((errors, took_s, notes),) = nights
    assert [outcome.error for outcome in history if outcome.error] == errors == []
    assert took_s <= 61
    assert any("busy with another fetch" in note for note in notes)  # catching up is put off, and says so
    assert stored(home, "dam_prices")["day"].max() == TODAY
    assert stored(home, "asm_days")["day"].max() == TODAY - timedelta(days=7)
    assert sum(name.endswith("offers") for name, *_ in gme.asked) == 160 + 3
    assert most_within(gme.calls_s, 60) <= 10
    assert most_within(gme.calls_s, 3600) <= 100


def test_even_the_night_calls_gme_at_most_ten_times_a_minute(gme):
    gme.faults = [(429, "", [("Retry-After", "1")])] * 15
    assert gme.fetch(*NIGHT) == []
    assert (len(gme.calls_s), most_within(gme.calls_s, 60)) == (21, 10)


def test_logins_and_refused_calls_count_from_one_fetch_to_the_next(gme):
    gme.faults = [(429, "", [("Retry-After", "1")])] * 200
    for _ in range(12):
        (error,) = gme.fetch(time_limit_s=100)
    assert "no call to spare" in error
    assert len(gme.calls_s) == 70
    gme.faults = []
    assert gme.fetch(*NIGHT) == []


def test_a_fleet_that_repeats_the_nights_questions_leaves_the_reserve(gme):
    for _ in range(3):
        gme.published = date.min
        gme.calls_s.clear()
        assert [gme.fetch(*NIGHT) for _ in range(6)] == [[]] * 6
    assert gme.calls_s == []
    assert all("no call to spare" in note for note in gme.notes)
    assert gme.logins + len(gme.asked) == 70


def test_a_service_that_keeps_refusing_is_asked_ever_more_slowly(gme):
    gme.faults = [(429, "")] * 4
    assert gme.fetch(time_limit_s=3600) == []
    assert gme.calls_s[1:6] == [0, 60, 180, 420, 900]


def test_processes_share_one_budget(tmp_path):
    command = [sys.executable, "-c", BOOKER, tmp_path / "calls"]
    bookers = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(3)]
    assert sum(int(booker.communicate()[0]) for booker in bookers) == 70


def test_a_clock_that_was_set_back_costs_one_window_at_most(home, tmp_path):
    now_s = [time.time()]
    budget = CallBudget(tmp_path / "calls", home.lake.lock("calls"), [Quota(1, 60)], lambda: now_s[0])
    budget.book(True)
    now_s[0] = 0
    assert budget.book(True)[1] == 60
    now_s[0] = 60
    assert budget.book(True)[1] == 0
