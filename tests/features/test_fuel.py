import pytest

from bidtree.features.build import build_features
from bidtree.features.readiness import readiness
from bidtree.market.calendar import clock_utc
from bidtree.store.home import PAPER_PLANTS, shipped_plant
from bidtree.study.paper_cases import paper_case
from tests.features.helpers import DAY, ago, changed, input_row, put_calls, put_gas, run_stages, stock
from tests.settle.helpers import put_carbon


@pytest.mark.parametrize(
    ("fuel", "price"),
    [
        ({}, 25 * 1.108 + 80 * 0.202),
        ({"heating_value_ratio": 1, "emission_t_mwh": 0.1}, 25 + 8),
        ({"price_eur_mwh": 30}, 30 + 80 * 0.202),
        ({"price_eur_mwh": 30, "carbon_price_eur_t": 50}, 40.1),
        ({"carbon_price_eur_t": 0}, 25 * 1.108),
    ],
)
def test_fuel_is_gas_at_its_net_value_or_fixed_plus_carbon(home, fuel, price):
    put_carbon(home.lake, ago(3), 80.0)
    frames, problem = run_stages(home.lake, changed(stock(home), fuel=fuel))
    assert problem.market.fuel_price_eur_mwh == pytest.approx(price)
    assert frames["day_fuel"][["net_eur_mwh", "carbon_eur_mwh"]].to_numpy().sum() == pytest.approx(price)


@pytest.mark.parametrize(("known_h", "price"), [(11, 70), (12, 70), (13, 60), (None, 60)])
def test_the_carbon_price_is_the_last_known_at_gate_closure(home, known_h, price):
    put_carbon(home.lake, ago(3), 50.0)
    put_carbon(home.lake, ago(2), 60.0)
    put_carbon(home.lake, ago(1), 70.0, known_h and clock_utc(ago(1), known_h))
    put_carbon(home.lake, DAY, 99.0, clock_utc(DAY, 11))
    assert build_features(home.lake, stock(home), DAY)["day_fuel"]["carbon_price_eur_t"].item() == price


def test_no_carbon_price_is_said_and_an_old_one_degrades_the_plan(home):
    plant = stock(home)
    put_carbon(home.lake, ago(400), 20.0, simulated=True)  # as the demo leaves it
    row = input_row(build_features(home.lake, plant, DAY), "carbon_prices")
    assert (row.source, row.late, row.simulated) == ("none", False, False)
    assert "no carbon price is known" in readiness(home.lake, plant, DAY).cautions[0]
    for age_days, late in ((500, True), (30, True), (29, False)):
        put_carbon(home.lake, ago(age_days), float(age_days))
        frames = build_features(home.lake, plant, DAY)
        assert (frames["day_fuel"]["carbon_price_eur_t"].item(), input_row(frames, "carbon_prices").late) == (
            age_days,
            late,
        )
        assert [line.partition(":")[0] for line in readiness(home.lake, plant, DAY).late] == ["carbon_prices"] * late


def test_a_carbon_price_of_zero_is_pointed_out_unless_the_fuel_emits_nothing(home):
    plant = home.plant("ccgt")
    assert "remove that key" in readiness(home.lake, changed(plant, fuel={"carbon_price_eur_t": 0}), DAY).cautions[0]
    assert readiness(home.lake, changed(plant, fuel={"emission_t_mwh": 0}), DAY).cautions == []


def test_a_spread_over_fuel_counts_the_carbon_price_of_each_past_day(home):
    plant = changed(stock(home, without=["asm", "gas"]), scenarios={"pricing": "fuel_spread"})
    put_gas(home.lake, ago(40), ago(1))
    put_calls(home.lake, plant, ago(25), ago(3), 50.0)
    put_carbon(home.lake, ago(20), 20.0)
    put_carbon(home.lake, ago(2), 75.0)
    prices = {node.asm_price_eur_mwh[0] for node in run_stages(home.lake, plant)[1].nodes}
    assert prices == {round(100 + 55 * 0.202 / 0.55, 2)}


def test_the_papers_cases_keep_their_price_and_no_shipped_plant_fixes_carbon():
    assert paper_case("ccgt", 22, branches=1).market.fuel_price_eur_mwh == 22
    assert not [name for name in (*PAPER_PLANTS, "template") if b"\ncarbon_price" in shipped_plant(name)]
