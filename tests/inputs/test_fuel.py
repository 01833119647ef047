import pytest

from benchmarks.paper_cases import paper_case
from bidtree.errors import InputError, MissingDataError
from bidtree.market.calendar import clock_utc
from bidtree.plant.shipped import PAPER_PLANTS, shipped_plant
from bidtree.scenarios.features import build_features
from bidtree.scenarios.readiness import readiness
from tests.inputs.helpers import DAY, ago, changed, input_row, put_calls, put_gas, run_stages, stock
from tests.toy import put_carbon


@pytest.mark.parametrize(
    ("fuel", "price"),
    [
        ({}, 25 * 1.108 + 80 * 0.202),
        ({"heating_value_ratio": 1, "emission_t_mwh": 0.1}, 25 + 8),
        ({"price_eur_mwh": 30}, 30 + 80 * 0.202),
        ({"price_eur_mwh": 30, "carbon_price_eur_t": 50}, 40.1),
        ({"carbon_price_eur_t": 0, "emission_t_mwh": 0}, 25 * 1.108),
        ({"price_eur_mwh": 30, "carbon_price_eur_t": 0}, 30),
        ({"price_eur_mwh": 1.5, "emission_t_mwh": 0}, 1.5),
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


@pytest.mark.parametrize("fuel", [{}, {"price_eur_mwh": 30}])
def test_no_plan_is_made_without_a_carbon_price_of_the_last_year(home, fuel):
    plant = changed(stock(home, without=["carbon"]), fuel=fuel)
    put_carbon(home.lake, ago(100), 20.0, simulated=True)  # as the demo leaves it
    put_carbon(home.lake, ago(400), 20.0)
    with pytest.raises(MissingDataError, match=r"carbon_prices: no carbon price .* Ingest EEX's"):
        build_features(home.lake, plant, DAY)
    assert readiness(home.lake, changed(plant, fuel={"emission_t_mwh": 0}), DAY).missing == []


def test_an_old_carbon_price_degrades_the_plan(home):
    plant = stock(home, without=["carbon"])
    for age_days, late in ((300, True), (30, True), (29, False)):
        put_carbon(home.lake, ago(age_days), float(age_days))
        frames = build_features(home.lake, plant, DAY)
        assert frames["day_fuel"]["carbon_price_eur_t"].item() == age_days
        assert input_row(frames, "carbon_prices").late == late
        assert [each.text.partition(":")[0] for each in readiness(home.lake, plant, DAY).late] == [
            "carbon_prices"
        ] * late


@pytest.mark.parametrize(
    ("fuel", "cause"),
    [
        ({"carbon_price_eur_t": 0}, "fuel.carbon_price_eur_t: is 0, but an ingested gas price includes no carbon"),
        ({"price_eur_mwh": 0.52}, "fuel.price_eur_mwh: 0.52 is outside .* likely in EUR/Smc"),
        ({"carbon_price_eur_t": 0.07}, "fuel.carbon_price_eur_t: 0.07 is outside .* likely in EUR/kg"),
        ({"price_eur_mwh": 4850}, "fuel.price_eur_mwh: 4850 is outside"),
    ],
)
def test_a_plant_file_that_gives_fuel_a_wrong_price_is_refused(home, fuel, cause):
    with pytest.raises(InputError, match=f"ccgt.toml: {cause}"):
        build_features(home.lake, changed(stock(home), fuel=fuel), DAY)


def test_a_spread_over_fuel_counts_the_carbon_price_of_each_past_day(home):
    plant = changed(stock(home, without=["asm", "gas", "carbon"]), scenarios={"pricing": "fuel_spread"})
    put_gas(home.lake, ago(40), ago(1))
    put_calls(home.lake, plant, ago(25), ago(3), 50.0)
    put_carbon(home.lake, ago(20), 20.0)
    put_carbon(home.lake, ago(2), 75.0)
    prices = {node.asm_price_eur_mwh[0] for node in run_stages(home.lake, plant)[1].nodes}
    assert prices == {round(100 + 55 * 0.202 / 0.55, 2)}


def test_the_papers_cases_keep_their_price_and_no_shipped_plant_fixes_carbon():
    assert paper_case("ccgt", 22, branches=1).market.fuel_price_eur_mwh == 22
    assert not [name for name in (*PAPER_PLANTS, "template") if b"\ncarbon_price" in shipped_plant(name)]
