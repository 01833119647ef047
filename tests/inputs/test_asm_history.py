import numpy as np
import pytest

from bidtree.errors import InputError
from bidtree.scenarios.features import build_features
from bidtree.scenarios.readiness import missing_inputs
from tests.inputs.helpers import DAY, ago, changed, input_row, put_calls, put_gas, put_prices, run_stages, stock
from tests.toy import put_carbon


@pytest.fixture
def plant(home):
    return stock(home, without=["asm"])


def test_a_day_without_a_file_is_unknown_and_one_without_calls_is_known(home, plant):
    put_calls(home.lake, plant, ago(20), ago(16), 50.0, origin="gme")
    put_calls(home.lake, plant, ago(12), ago(8), 0.0, origin="gme")
    frames, _ = run_stages(home.lake, plant)
    by_day = frames["asm_sessions"].groupby("past_day")["accepted_mw"].mean().to_dict()
    assert by_day == {ago(n): 50 if n > 12 else 0 for n in (*range(8, 13), *range(16, 21))}
    assert frames["cleaning"][["first_day", "last_day", "hours"]].to_numpy().tolist() == [[ago(15), ago(13), 72]]
    assert frames["asm_transitions"].query("previous_class != asm_class")["count"].sum() == 0
    assert frames["tree_quality"]["history_null_share"].item() == 0.5


def test_quarter_hours_become_a_session_mean_with_a_price_weighted_by_energy(home, plant):
    power, price = np.zeros(96), np.full(96, 100.0)
    power[[16, 31]], price[31] = (120, 40), 200
    put_calls(home.lake, plant, ago(2), ago(2), power, price, minutes=15)
    sessions = build_features(home.lake, plant, DAY)["asm_sessions"]
    assert sessions["accepted_mw"].tolist() == [0, 10, 0, 0, 0, 0]
    assert sessions["price_eur_mwh"].dropna().tolist() == [125]


def test_cleaning_drops_impossible_power_and_stray_prices_and_says_why(home, plant):
    power, price = np.full(240, 50.0), np.full(240, 100.0)
    power[5], price[30] = 5000, 65_160
    put_calls(home.lake, plant, ago(11), ago(2), power, price)
    frames = build_features(home.lake, plant, DAY)
    assert len(frames["asm_sessions"]) == 59
    assert set(frames["asm_sessions"]["price_eur_mwh"]) == {100}
    assert [(row.first_day, row.hours, row.reason[:5]) for row in frames["cleaning"].itertuples()] == [
        (ago(11), 1, "power"),
        (ago(10), 1, "price"),
    ]


def test_the_history_of_a_far_larger_unit_is_refused(home, plant):
    put_calls(home.lake, plant, ago(11), ago(2), 800.0)
    with pytest.raises(InputError, match="Check unit_code"):
        build_features(home.lake, plant, DAY)


def test_a_unit_that_was_never_called_gets_one_scenario_and_a_warning(home, plant):
    put_calls(home.lake, plant, ago(20), ago(8), 0.0, origin="gme")
    frames, problem = run_stages(home.lake, plant)
    assert frames["day_caveats"]["text"].str.contains("has no call in GME's offers").any()
    assert [max(node.asm_cap_mw) for node in problem.nodes] == [0] * 6
    assert "check unit_code" in input_row(frames, "asm_accepted").note
    assert frames["tree_quality"]["passed"].item()


@pytest.mark.parametrize(
    ("pricing", "price"),
    [("absolute", 100), ("dam_spread", 300 + 40), ("fuel_spread", 100 + 1.108 * (135 - 25) / 0.55)],
)
def test_calls_from_a_cheap_year_are_priced_for_a_dear_one(home, pricing, price):
    forecast = {"dam": "representative", "representative_mean_eur_mwh": 300}
    plant = changed(home.plant("ccgt"), scenarios={"pricing": pricing}, forecast=forecast)
    put_prices(home.lake, ago(30), ago(1), 60.0)
    put_gas(home.lake, ago(30), ago(1), [25.0] * 29 + [135.0])
    put_carbon(home.lake, ago(30), 50.0)
    put_calls(home.lake, plant, ago(30), ago(2), 50.0)
    put_carbon(home.lake, ago(10), 50.0)
    frames, problem = run_stages(home.lake, plant)
    assert {node.asm_price_eur_mwh[0] for node in problem.nodes} == {round(price, 2)}
    assert frames["asm_classes"]["mean_price_eur_mwh"].dropna().tolist() == [100] * 6


def test_a_spread_without_past_prices_falls_back_in_the_open(home):
    plant = stock(home, without=["prices"])
    put_prices(home.lake, ago(1), ago(1))
    frames = build_features(home.lake, plant, DAY)
    assert set(frames["asm_sessions"]["pricing"]) == {"absolute"}
    assert "past prices are used as they were" in input_row(frames, "asm_accepted").note


@pytest.mark.parametrize(("wrong_h", "refused"), [(60, False), (61, True)])
def test_a_history_is_refused_once_over_a_quarter_of_its_calls_are_too_large(home, plant, wrong_h, refused):
    put_calls(home.lake, plant, ago(11), ago(2), np.where(np.arange(240) < wrong_h, 800.0, 50.0))
    assert bool(missing_inputs(home.lake, plant, DAY)) == refused


def test_each_run_of_unknown_days_has_its_own_row(home, plant):
    for days in (12, 9, 8, 4):
        put_calls(home.lake, plant, ago(days), ago(days), 50.0)
    spans = build_features(home.lake, plant, DAY)["cleaning"][["first_day", "last_day"]].to_numpy().tolist()
    assert spans == [[ago(11), ago(10)], [ago(7), ago(5)]]
