from datetime import date

import pandas as pd
import pytest
from openpyxl import load_workbook

from bidtree.publish.bid_file_check import bid_file_faults
from bidtree.publish.bid_files import write_bid_files
from bidtree.store.caveats import Caveat
from tests.toy import dispatch_of, hours, inputs, make_plant, make_problem, store_plan


@pytest.mark.parametrize(("day", "minutes", "rows"), [(date(2020, 10, 25), 60, 25), (date(2026, 3, 29), 15, 92)])
def test_every_period_has_a_row(lake, tmp_path, day, minutes, rows):
    plant = make_plant(market={"step_minutes": minutes, "blocks": False})
    problem = make_problem(plant, 60, [(0.5, 0), (0.5, 20)], day=day)
    version = store_plan(lake, plant, problem, dispatch_of(problem, 80), day=day)
    for path in write_bid_files(version, tmp_path)[:2]:
        table = pd.read_csv(path).drop_duplicates("period")
        assert table["period"].tolist() == list(range(1, rows + 1))
        assert table["start_local"].is_unique
    scenarios = version.table("plan_scenarios")
    assert scenarios["probability"] @ scenarios["profit_eur"] == pytest.approx(version.summary()["expected_profit_eur"])


def test_warnings_reach_the_tables_and_the_files_as_text(lake, tmp_path):
    plant = make_plant()
    problem = make_problem(plant, 60)
    late = inputs(late=True, simulated=True, note="old\x07 data")
    formula = Caveat("absent_unit", "=1+1", "Look")
    version = store_plan(
        lake, plant, problem, dispatch_of(problem, 99.9999), day_inputs=late, hindsight=True, caveats=[formula]
    )
    assert version.summary()["degraded_reason"] == "gas_prices: old\x07 data"
    bids_path, *_, workbook_path = write_bid_files(version, tmp_path)
    bids = pd.read_csv(bids_path)
    assert bids[["simulated", "degraded", "hindsight"]].all(axis=None)
    assert (set(bids["total_mw"]), set(bids["caveats"])) == ({50, 99.999}, {"simulated late_input"})
    workbook = load_workbook(workbook_path)
    about = {item.value: value for item, value in workbook["About"].iter_rows()}
    assert {"SIMULATED", "HINDSIGHT", "AFTER THE GATE"} <= set(about)
    assert about["LATE INPUT"].value.startswith("gas_prices: old_x0007_ data. Ingest")
    assert (about["ABSENT UNIT"].value, about["ABSENT UNIT"].data_type) == ("=1+1. Look.", "s")
    assert bid_file_faults(version, tmp_path) == {}
    assert (
        pd.read_excel(workbook_path, "DAM bid steps", engine="calamine")["quantity_mw"].tolist()
        == bids["quantity_mw"].tolist()
    )


def test_a_clean_plan_carries_no_warning(lake, tmp_path):
    plant = make_plant()
    problem = make_problem(plant, 60)
    version = store_plan(lake, plant, problem, dispatch_of(problem, hours((0, 0), (8, 100))))
    bids_path, *_, workbook_path = write_bid_files(version, tmp_path)
    assert not pd.read_csv(bids_path)[["simulated", "degraded", "hindsight"]].any(axis=None)
    assert not {"SIMULATED", "LATE INPUT", "HINDSIGHT"} & set(
        pd.read_excel(workbook_path, "About", engine="calamine")["item"]
    )


@pytest.mark.parametrize("lacks_carbon", [True, False])
def test_the_files_name_their_version_and_say_if_carbon_costs_nothing(lake, tmp_path, lacks_carbon):
    problem, caveats = make_problem(make_plant(), 60), [Caveat("no_carbon_cost", "None", "Ingest")] * lacks_carbon
    for _ in range(2):
        version = store_plan(lake, make_plant(), problem, dispatch_of(problem, 80), caveats=caveats)
    *tables, workbook_path = write_bid_files(version, tmp_path)
    for path in tables:
        labels = pd.read_csv(path, keep_default_na=False)[["version", "caveats"]].drop_duplicates()
        assert labels.to_numpy().tolist() == [[2, "no_carbon_cost" if lacks_carbon else ""]]
    about = dict(load_workbook(workbook_path)["About"].values)
    assert (about["Version"], "NO CARBON COST" in about) == (2, lacks_carbon)


def test_the_steps_in_the_file_add_up_to_their_totals(lake, tmp_path):
    problem = make_problem(make_plant(), 60)
    version = store_plan(lake, make_plant(), problem, dispatch_of(problem, 70.0007))
    columns = ["step", "quantity_mw", "total_mw", "price_eur_mwh"]
    steps = pd.read_csv(write_bid_files(version, tmp_path)[0]).query("period == 2")[columns]
    assert steps.to_numpy().tolist() == [[1, 50, 50, -500], [2, 20, 70, 40], [3, 30, 100, 60.01]]


def test_a_day_without_an_offer_has_a_file_of_steps_without_rows(lake, tmp_path):
    problem = make_problem(make_plant(), 10)
    steps = pd.read_csv(write_bid_files(store_plan(lake, make_plant(), problem, dispatch_of(problem, 0)), tmp_path)[0])
    assert (len(steps), "price_eur_mwh" in steps) == (0, True)
