import numpy as np
import pandas as pd
import pytest

from benchmarks.paper_cases import paper_plant
from bidtree.scenarios.asm_matrices import asm_matrices
from bidtree.scenarios.pv_matrices import pv_matrices
from tests.inputs.helpers import DAY, ago, changed

# Two sessions a day. The last day stops after its first.
CALLS = [(4, 1, 0), (4, 2, 40), (3, 1, 0), (3, 2, 0), (2, 1, 0), (2, 2, 20), (1, 1, 40.5)]


def matrices(**settings):
    plant = changed(paper_plant("ccgt", **settings), market={"session_starts_h": (0, 12)})
    rows = [{"past_day": ago(days), "session": session, "accepted_mw": mw} for days, session, mw in CALLS]
    sessions = pd.DataFrame(rows).assign(price_eur_mwh=[None, 110, None, None, None, 90, 130], reference_eur_mwh=0.0)
    return asm_matrices(plant, DAY, sessions, np.zeros(24))


def row(frames, session, previous):
    rows = frames["asm_transitions"]
    return rows[(rows["session"] == session) & (rows["previous_class"] == previous)]


def test_a_row_is_its_counts_over_their_sum():
    after_none = row(matrices(min_row_count=1), 2, 0)
    assert after_none["count"].tolist() == [1, 2, 0]
    assert after_none["probability"].tolist() == pytest.approx([1 / 3, 2 / 3, 0])
    assert set(after_none["borrowed_share"]) == {0}


def test_a_thin_row_borrows_from_all_sessions_and_shows_it():
    after_none = row(matrices(min_row_count=4), 2, 0)
    assert after_none["probability"].tolist() == pytest.approx([(1 + 0.5) / 4, (2 + 0.5) / 4, 0])
    assert set(after_none["borrowed_share"]) == {0.25}


def history(called):
    """Six sessions a day up to the day before, with a call of 30 to 230 MW where `called`."""
    count, sizes_mw = len(called), np.random.default_rng(0).uniform(30, 230, len(called))
    days = [ago(count // 6 - number // 6) for number in range(count)]
    columns = {"past_day": days, "session": np.arange(count) % 6 + 1, "accepted_mw": sizes_mw * called}
    sessions = pd.DataFrame(columns).assign(price_eur_mwh=100.0, reference_eur_mwh=0.0)
    return asm_matrices(paper_plant("ccgt"), DAY, sessions, np.zeros(24))


def test_long_runs_of_calls_stay_long_though_each_size_of_call_is_rare():
    rows = history(np.arange(720) % 60 < 10)["asm_transitions"].query("previous_class > 0 and asm_class == 0")
    assert rows["probability"].mean() == pytest.approx(1 / 10, abs=0.03)


def test_a_quiet_month_makes_a_call_less_likely_only_if_the_history_has_had_busy_and_quiet_months():
    even, busy = np.random.default_rng(1).random(2160) < 0.15, np.arange(2160) // 180 % 2 == 0
    steady, quiet, lively = (history(called) for called in (even, even & busy, even & ~busy))
    factors = [frames["asm_opening"]["activity_factor"][0] for frames in (quiet, steady, lively)]
    assert factors[0] < 0.5 < factors[1] == 1 < 1.2 < factors[2]
    assert row(quiet, 1, 0)["probability"].iloc[0] > 0.96
    assert row(quiet, 1, 0)["probability"].sum() == pytest.approx(1)


def test_the_opening_is_the_last_known_class_carried_through_the_unknown_session():
    frames = matrices(min_row_count=1)
    # Nothing has followed the last class, so it goes on as the two other calls did.
    assert frames["asm_opening"]["probability"].tolist() == pytest.approx([1 / 2, 0, 1 / 2])
    assert set(row(frames, 2, 2)["borrowed_share"]) == {1}


def test_classes_have_their_mean_power_and_price_and_follow_the_width_and_the_least_load():
    classes = matrices()["asm_classes"].query("session == 2")
    assert classes[["high_mw", "mean_mw", "count"]].to_numpy().tolist() == [[0, 0, 1], [40, 30, 2], [48, 40.5, 0]]
    assert matrices(reduction="plain")["asm_classes"]["high_mw"].max() == 80
    assert classes["mean_price_eur_mwh"].dropna().tolist() == [100]
    assert matrices(class_width_mw=10)["asm_opening"]["asm_class"].tolist() == [0, 2, 4, 5]


def test_pv_errors_depend_on_the_sky_and_on_the_error_two_hours_before():
    rng = np.random.default_rng(0)
    error = rng.normal(size=20_000)
    for hour in range(2, len(error)):
        error[hour] = 0.9 * error[hour - 2] + 0.44 * error[hour]
    sky = np.repeat([100.0, 800.0], 10_000)
    starts = pd.date_range("2020-01-01", periods=len(sky), freq="h", tz="UTC")
    frames = pv_matrices(pd.DataFrame({"start_utc": starts, "clear_sky_w_m2": sky, "error_mw": error * sky / 100}), 20)
    worst = frames["pv_classes"].query("error_class == 0")["error_mw"]
    assert worst.tolist() == pytest.approx([-1.75, 0, 0, -14], rel=0.15)
    again = frames["pv_transitions"].query("sky_class == 3 and last_class == 2 and error_class == 0")["probability"]
    assert again.iloc[0] > 0.5 > 0.02 > again.iloc[2]
