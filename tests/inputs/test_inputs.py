from datetime import date

import numpy as np
import pytest

from bidtree.errors import MissingDataError
from bidtree.market.calendar import clock_utc
from bidtree.scenarios.features import build_features
from bidtree.scenarios.readiness import missing_inputs
from bidtree.simulate.history import simulate
from bidtree.store.tables.features import FEATURE_TABLES
from tests.inputs.helpers import (
    DAY,
    ago,
    by_clock,
    input_row,
    put,
    put_calls,
    put_gas,
    put_prices,
    run_stages,
    stock,
)


def test_an_empty_home_lists_all_that_is_missing_and_how_to_get_it(home):
    plant = home.plant("vpp")
    lines = missing_inputs(home.lake, plant, DAY)
    assert [line.split(": ")[1] for line in lines] == [
        "dam_prices",
        "gas_prices",
        "carbon_prices",
        "asm_accepted",
        "pv_forecast",
    ]
    assert "bidtree simulate asm --plant vpp" in lines[3]
    with pytest.raises(MissingDataError) as refusal:
        build_features(home.lake, plant, DAY)
    assert str(refusal.value).splitlines() == lines


def test_real_inputs_give_a_real_problem_despite_simulated_load(home):
    plant = stock(home, without=["asm"])
    put_calls(home.lake, plant, ago(30), ago(1), 50.0)
    put(home.lake, "zonal_load", ago(30), ago(1), zone="NORD", load_mw=9000.0, forecast_mw=None, simulated=True)
    frames, problem = run_stages(home.lake, plant)
    assert set(FEATURE_TABLES) <= set(frames)
    assert missing_inputs(home.lake, plant, DAY) == []
    assert not problem.simulated
    assert not frames["day_inputs"][["late", "simulated"]].any(axis=None)
    assert tuple(input_row(frames, "gas_prices")[["source", "newest_day", "age_days"]]) == ("a file", ago(1), 1)


def test_one_simulated_input_labels_every_result(home):
    frames, problem = run_stages(home.lake, stock(home))
    assert problem.simulated
    assert frames["tree_nodes"]["simulated"].all()
    assert list(frames["day_inputs"].query("simulated")["input"]) == ["asm_accepted"]


PUTS = {
    "prices": ("dam_prices", 1, lambda lake, plant, last: put_prices(lake, ago(40), last)),
    "gas": ("gas_prices", 5, lambda lake, plant, last: put_gas(lake, ago(40), last)),
    "asm": ("asm_accepted", 2, lambda lake, plant, last: simulate(lake, plant, "asm", ago(40), last)),
    "heat": ("heat_demand", 0, lambda lake, plant, last: simulate(lake, plant, "heat", ago(40), last)),
}


@pytest.mark.parametrize("kind", PUTS)
def test_an_input_is_refused_then_late_then_on_time_as_it_catches_up(home, kind):
    name, due, put_until = PUTS[kind]
    plant = stock(home, "chp", without=[kind])
    put_until(home.lake, plant, ago(due + 8))
    with pytest.raises(MissingDataError, match=f"{name}: .*8 days late.*allows 7. Ingest"):
        build_features(home.lake, plant, DAY)
    put_until(home.lake, plant, ago(due + 7))
    frames = build_features(home.lake, plant, DAY)
    late = frames["day_inputs"].query("late")
    assert frames["day_caveats"]["code"].tolist() == ["late_input"]
    assert late[["input", "age_days"]].to_numpy().tolist() == [[name, due + 7]]
    put_until(home.lake, plant, ago(due))
    assert not build_features(home.lake, plant, DAY)["day_inputs"]["late"].any()


def test_a_stand_in_day_follows_the_clock_across_its_change(home):
    day = date(2021, 10, 31)
    plant = stock(home, "chp", day, without=["heat"])
    put(home.lake, "heat_demand", ago(1, day), ago(1, day), plant="chp", heat_mw=np.arange(24.0))
    frames, problem = run_stages(home.lake, plant, day)
    assert problem.heat_demand_mw == (0, 1, 2, 2, *range(3, 24))
    assert "2021-10-30 stands in" in input_row(frames, "heat_demand").note


def test_pv_without_measured_output_is_its_forecast_and_says_so(home):
    plant = stock(home, "vpp", without=["pv"])
    put(home.lake, "pv_forecast", DAY, DAY, plant="vpp", power_mw=by_clock(DAY, DAY, [0] * 8 + [40] * 8 + [0] * 8))
    frames, problem = run_stages(home.lake, plant)
    assert {node.pv_available_mw for node in problem.nodes} == {(0,) * 4, (40,) * 4}
    assert input_row(frames, "pv_output").late


def test_a_day_of_prices_with_a_hole_is_late(home):
    plant = stock(home)
    home.lake.put("dam_prices", home.lake.read("dam_prices", ago(1), ago(1)).head(20))
    assert input_row(build_features(home.lake, plant, DAY), "dam_prices").late


def test_pv_counts_up_to_gate_closure_and_an_inverters_draw_at_night_is_no_fault(home):
    plant = stock(home, "vpp")
    put(home.lake, "pv_forecast", DAY, DAY, plant="vpp", power_mw=by_clock(DAY, DAY, [-0.5] * 8 + [40] * 16))
    frames = build_features(home.lake, plant, DAY)
    assert frames["pv_errors"]["start_utc"].max() == clock_utc(ago(1), 11)
    assert frames["day_profiles"].loc[[0, 23], ["session", "pv_forecast_mw"]].to_numpy().tolist() == [[1, 0], [6, 40]]
