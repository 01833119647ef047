import csv

import numpy as np
import pytest
from openpyxl import load_workbook

from bidtree.backtest.policies import in_two_steps
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.subproblems import path_problem, with_fixed_dam
from bidtree.publish.bid_files import write_bid_files
from bidtree.solve.methods import solve
from tests.toy import (
    BATTERY,
    DAY,
    ON,
    PV,
    battery_plant,
    hours,
    make_plant,
    make_problem,
    solve_and_store,
    unit,
)
from tests.trading.helpers import Bid, cleared_mw

CHEAP_THEN_DEAR = hours((0, 50), (3, 20), (4, 50), (19, 100), (20, 50))
WORN = {**BATTERY, "capacity_mwh": 18, "charge_efficiency": 0.9}


def bid_of(plant, price, *args, **keys):
    return Bid(make_problem(plant, price, *args, **keys))


def test_a_purchase_is_bid_up_to_what_failing_its_sale_would_cost():
    bid = bid_of(battery_plant(WORN, market={"import_fee_eur_mwh": 5}), CHEAP_THEN_DEAR)
    (step,) = bid.purchases.to_dict("records")
    assert [step[key] for key in ("period", "quantity_mw", "needed_by_period")] == pytest.approx([4, 20, 20])
    assert step["price_eur_mwh"] == 0.9 * (100 + 500) - 5
    assert "from period 20 on lack up to 18.0 MWh" in step["if_rejected"]
    assert bid.sales["period"].tolist() == [20]
    for price, position_mw in ((535, -20), (535.01, 0)):
        assert bid.position_mw(np.full(24, price))[3] == pytest.approx(position_mw)


def test_a_purchase_that_nothing_needs_is_bid_only_while_it_pays():
    bid = bid_of(battery_plant(), hours((0, 0.5), (22, -30), (23, -1)))
    assert bid.purchases[["period", "price_eur_mwh"]].to_numpy().tolist() == [[23, 0], [24, 0]]
    assert bid.purchases["if_rejected"].str.startswith("No DAM sale").all()


def test_a_battery_that_charges_from_pv_buys_instead_once_it_is_paid_to():
    plant = battery_plant(WORN, pv=PV, market={"import_fee_eur_mwh": 5})
    problem = make_problem(plant, CHEAP_THEN_DEAR, pv=[30])
    bid = Bid(problem)
    assert [bid.position_mw(np.full(24, price))[3] for price in (0, -1, -5)] == pytest.approx([10, 0, -20])


def test_the_bid_files_keep_purchases_apart_from_sales(lake, tmp_path):
    write_bid_files(solve_and_store(lake, battery_plant(WORN), CHEAP_THEN_DEAR), tmp_path / "bids")

    def rows(ending):
        return list(csv.DictReader((tmp_path / "bids" / f"toy-{DAY}-{ending}.csv").read_text().splitlines()))

    (bought,), (sold,) = rows("dam-purchase-steps"), rows("dam-bid-steps")
    assert (bought["period"], bought["quantity_mw"], bought["needed_by_period"]) == ("4", "20.0", "20")
    assert "intraday market" in bought["if_rejected"]
    assert (sold["period"], sold["quantity_mw"]) == ("20", "18.0")
    assert "DAM purchase steps" in load_workbook(tmp_path / "bids" / f"toy-{DAY}-bids.xlsx").sheetnames

    paths = write_bid_files(solve_and_store(lake, make_plant(), 60), tmp_path / "bids")
    assert sorted((tmp_path / "bids").iterdir()) == sorted(paths)
    assert len(paths) == 4


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(n, marks=pytest.mark.long) for n in range(3, 8))])
def test_whichever_steps_clear_under_the_limits_the_plant_follows_and_its_offers_hold(seed):
    random = np.random.default_rng(seed)
    sunny, units = seed % 2, [unit(initial=ON)][: seed // 2 % 2]
    market = {"session_starts_h": (0, 12), "import_fee_eur_mwh": 4 * (seed // 4 % 2), "asm": True}
    store = {**BATTERY, "charge_mw": 70, "capacity_mwh": 150, "charge_efficiency": 0.9}
    plant = battery_plant(store, units=units, import_limit_mw=70, market=market, pv=PV if sunny else None)
    price = (35 + 45 * np.sin(np.arange(24) / 2 + seed) + random.normal(0, 4, 24)).round(2)
    problem = make_problem(plant, price, [(0.6, 0), (0.4, 30)], pv=[12, 5] if sunny else None, schedule_mw=9)
    dispatch, tree = solve(problem, time_limit_s=2).dispatch, lay_out(problem)
    bid = Bid(problem, dispatch)
    assert bid.position_mw(price) == pytest.approx(dispatch.dam_mw)
    assert cleared_mw(in_two_steps(bid.orders, bid.planned_mw), price) == pytest.approx(dispatch.dam_mw)
    assert bid.purchases["quantity_mw"].min() > 1 - 1e-5
    assert (bid.purchases.groupby("period")["price_eur_mwh"].diff().dropna() <= 0).all()
    pv_mw, none = tree.pv_available_mw[least_called_path(tree)], np.zeros(24)
    for prices in (price + random.normal(0, 15, 24), *random.choice([-20.0, 300.0], (2, 24))):
        prices = np.where(price < 0, prices.clip(max=price), prices)  # a purchase that nothing needs may be rejected
        assert solve(with_fixed_dam(path_problem(problem, none, none, pv_mw), bid.position_mw(prices)))
    for session in (1, 2):
        call_mw = bid.called_mw(session)
        called = with_fixed_dam(path_problem(problem, call_mw, np.full(24, 1e5), pv_mw), dispatch.dam_mw)
        assert solve(called).dispatch.asm_mw == pytest.approx(call_mw, abs=1e-3)
