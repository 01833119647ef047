"""Up to format 6, sales, purchases and ASM offers had a table each, and a replan had no version. They become orders."""

import shutil
from contextlib import suppress
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bidtree.errors import DamagedFileError
from bidtree.market.gates import ASM, DAM, gate_name
from bidtree.store.damage import set_aside
from bidtree.store.decisions import StoredDecision, drafting
from bidtree.store.frames import to_frame
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.store.replans import replan_version
from bidtree.store.tables import TABLES
from bidtree.store.versions import PlanVersion

_REPLAN_TABLES = ("replans", "replan_dispatch", "replan_states")
_ADDED_TO_PLANS = ("plan_fuel", "plan_lineage", "plan_look_ahead", "plan_price_scenarios")


def convert_plan(version: PlanVersion) -> None:
    """`dam_bids.parquet` stays in the folder, since `orders` has no place for its `price_basis`."""
    if not version.table_path("orders").exists():
        for name in _ADDED_TO_PLANS:
            if not version.table_path(name).exists():
                version.put(name, pd.DataFrame())
        two_steps, offers = version.table("dam_bids"), version.table("asm_offers")
        sales, purchases = (
            version.table(name) if version.table_path(name).exists() else pd.DataFrame()
            for name in ("dam_bid_steps", "dam_purchase_steps")
        )
        sales = sales if len(sales) else _steps_of_two_step_bid(two_steps, offers)
        dam_orders = [
            sales.assign(market=DAM, side="sell", minimum_mw=0.0),
            purchases.rename(columns={"worth_eur_mwh": "cost_eur_mwh"}).assign(market=DAM, side="buy", minimum_mw=0.0),
        ]
        _put_orders(
            version, offers.assign(dam_mw=two_steps["quantity_mw"] - two_steps.get("purchase_mw", 0)), dam_orders
        )
    for name in ("dam_bid_steps", "dam_purchase_steps", "asm_offers"):
        version.table_path(name).unlink(missing_ok=True)


def _steps_of_two_step_bid(bid: pd.DataFrame, offers: pd.DataFrame) -> pd.DataFrame:
    bid = bid.assign(asm_offer_mw=offers["quantity_mw"])
    floor_mw, whole_mw = bid["floor_mw"], bid["quantity_mw"]
    at_floor = bid.assign(step=1, quantity_mw=floor_mw, total_mw=floor_mw, price_eur_mwh=bid["floor_price_eur_mwh"])
    priced = bid.assign(
        step=1 + (floor_mw > 0),
        quantity_mw=(whole_mw - floor_mw).round(9),
        total_mw=whole_mw,
        cost_eur_mwh=bid["price_eur_mwh"],
    )
    return pd.concat([at_floor[floor_mw > 0], priced[whole_mw > floor_mw]]).sort_values(["period", "step"])


def _put_orders(decision: StoredDecision, periods: pd.DataFrame, dam_orders: list[pd.DataFrame]) -> None:
    """`periods` has a row for each period, with its ASM offer and its DAM position."""

    def put(name: str, rows: pd.DataFrame) -> None:
        columns = [column.name for column in TABLES[name].columns if column.name not in ("gate", "version")]
        decision.put(name, rows.reindex(columns=columns))

    offers = periods[periods["quantity_mw"] > 0]
    offers = offers.assign(market=ASM, side="sell", step=1, total_mw=offers["quantity_mw"])
    orders = pd.DataFrame([row for rows in (*dam_orders, offers) for row in rows.to_dict("records")])
    ids = [f"{row['market']}-{row['side']}-{row['period']}-{row['step']}" for row in orders.to_dict("records")]
    put("planned_positions", periods)
    put("orders", orders.assign(order_id=ids, form="step"))  # last, since it tells that the plan is converted


def convert_replans(lake: Lake) -> None:
    """Makes a day's replan from each session the first version of that decision."""
    for offers_path in sorted(lake.root.glob("replan_offers/*/????-??-??.parquet")):
        plant, day = offers_path.parent.name, date.fromisoformat(offers_path.stem)
        paths = {name: lake.day_path(name, plant, day) for name in _REPLAN_TABLES if lake.has_day(name, plant, day)}
        try:
            offers, tables = read_parquet(offers_path), {name: read_parquet(path) for name, path in paths.items()}
        except DamagedFileError:
            for path in (offers_path, *paths.values()):
                set_aside(lake.root, path)
            continue
        for session in pc.unique(offers["from_session"]).to_pylist():
            if (replan := replan_version(lake, plant, day, gate_name(ASM, session), 1)).folder.exists():
                continue
            is_own = pc.field("from_session") == session
            with drafting(lake, replan) as draft:
                _put_orders(draft, to_frame(offers.filter(is_own)), [])
                for name in ("replan_lineage", *_REPLAN_TABLES):  # format 1 had no replan_states
                    draft.put(name, [])
                for name, table in tables.items():
                    rows = table.filter(is_own)
                    numbers = pa.array([1] * len(rows), pa.int32())
                    write_parquet(draft.table_path(name), rows.append_column("replan_version", numbers))
    for name in ("replan_offers", *_REPLAN_TABLES):
        with suppress(FileNotFoundError):
            shutil.rmtree(lake.root / name)
