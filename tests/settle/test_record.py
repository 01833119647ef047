from datetime import date

import pandas as pd
import pytest
from openpyxl import load_workbook

from bidtree.features.fuel import FuelCost
from bidtree.settings import FuelSettings
from bidtree.settle.bid_files import write_bid_files
from bidtree.settle.economics import economics
from tests.settle.helpers import dispatch_of, hours, inputs, make_plant, make_problem, store_plan


def test_economics_of_one_call_that_may_come():
    """A quarter of the time: 24 h at 50 MW for 100 EUR/MWh, at 40 EUR/MWh and one start, with a credit of 500."""
    plant = make_plant(market={"session_starts_h": [0], "startup_credit_eur": 500})
    problem = make_problem(plant, 30, [(0.75, 0), (0.25, 50)])
    dispatch = dispatch_of(problem, 0)
    result = economics(problem, dispatch)
    assert (result.dam_mwh, result.asm_mwh, result.asm_revenue_eur, result.credit_eur) == (0, 300, 30_000, 125)
    assert (result.opex_eur, result.profit_eur, result.tail_profit_eur) == (12_250, 17_875, 0)
    assert result.coe_min_eur_mwh == result.coe_mean_eur_mwh == pytest.approx(49_000 / 1200)


def test_a_losing_day_and_an_idle_one():
    problem = make_problem(make_plant(), 30)
    losing, idle = (economics(problem, dispatch_of(problem, mw)) for mw in (50, 0))
    assert (losing.worst_profit_eur, losing.loss_probability) == (-13_000, 1)
    assert (idle.coe_mean_eur_mwh, idle.loss_probability) == (None, 0)


@pytest.mark.parametrize(("day", "minutes", "rows"), [(date(2020, 10, 25), 60, 25), (date(2026, 3, 29), 15, 92)])
def test_every_period_has_a_row(lake, tmp_path, day, minutes, rows):
    plant = make_plant(market={"step_minutes": minutes})
    problem = make_problem(plant, 60, [(0.5, 0), (0.5, 20)], day=day)
    version = store_plan(lake, plant, problem, dispatch_of(problem, 80), day=day)
    for path in write_bid_files(version, tmp_path)[:2]:
        table = pd.read_csv(path)
        assert table["period"].tolist() == list(range(1, rows + 1))
        assert table["start_local"].is_unique
    scenarios = version.table("plan_scenarios")
    assert scenarios["probability"] @ scenarios["profit_eur"] == pytest.approx(version.summary()["expected_profit_eur"])


def test_warnings_reach_the_tables_and_the_files_as_text(lake, tmp_path):
    plant = make_plant()
    problem = make_problem(plant, 60)
    late = inputs(input="=1+1", late=True, simulated=True, note="old\x07 data")
    version = store_plan(lake, plant, problem, dispatch_of(problem, 99.9999), day_inputs=late, hindsight=["prices"])
    assert version.summary()["degraded_reason"] == "=1+1: old\x07 data"
    bids_path, _, workbook_path = write_bid_files(version, tmp_path)
    bids = pd.read_csv(bids_path)
    assert bids[["simulated", "degraded", "hindsight"]].all(axis=None)
    assert set(bids["quantity_mw"]) == {99.999}
    workbook = load_workbook(workbook_path)
    about = {item.value: value for item, value in workbook["About"].iter_rows()}
    assert {"SIMULATED", "HINDSIGHT", "LATE"} <= set(about)
    assert (about["DEGRADED"].value, about["DEGRADED"].data_type) == ("=1+1: old  data", "s")
    assert (
        pd.read_excel(workbook_path, "DAM bids", engine="calamine")["quantity_mw"].tolist()
        == bids["quantity_mw"].tolist()
    )


def test_a_clean_plan_carries_no_warning(lake, tmp_path):
    plant = make_plant()
    problem = make_problem(plant, 60)
    version = store_plan(lake, plant, problem, dispatch_of(problem, hours((0, 0), (8, 100))))
    bids_path, _, workbook_path = write_bid_files(version, tmp_path)
    assert not pd.read_csv(bids_path)[["simulated", "degraded", "hindsight"]].any(axis=None)
    assert not {"SIMULATED", "DEGRADED", "HINDSIGHT"} & set(
        pd.read_excel(workbook_path, "About", engine="calamine")["item"]
    )


@pytest.mark.parametrize(
    ("carbon_eur_t", "flag", "said"), [(None, True, "no carbon price"), (0, False, "to 0"), (70, False, "")]
)
def test_the_files_name_their_version_and_say_if_carbon_costs_nothing(lake, tmp_path, carbon_eur_t, flag, said):
    problem, fuel = make_problem(make_plant(), 60), pd.DataFrame([FuelCost(FuelSettings(), 30, carbon_eur_t).parts])
    for _ in range(2):
        version = store_plan(lake, make_plant(), problem, dispatch_of(problem, 80), fuel=fuel)
    *tables, workbook_path = write_bid_files(version, tmp_path)
    for path in tables:
        assert pd.read_csv(path)[["version", "no_carbon_price"]].drop_duplicates().to_numpy().tolist() == [[2, flag]]
    about = dict(load_workbook(workbook_path)["About"].values)
    assert about["Version"] == 2
    assert said in about["NO CARBON COST"] if said else "NO CARBON COST" not in about


def test_the_cost_of_electricity_does_not_depend_on_the_step():
    problem = make_problem(make_plant(market={"step_minutes": 15}), 60)
    assert economics(problem, dispatch_of(problem, 50)).coe_mean_eur_mwh == pytest.approx(49_000 / 1200)
