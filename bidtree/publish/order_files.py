"""Writes the files that are sent at a gate: one for each plant, and one for the fleet."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from bidtree.market.calendar import TIMEZONE
from bidtree.market.gates import ASM, DAM
from bidtree.store.caveats import against_ready
from bidtree.store.decisions import StoredDecision
from bidtree.store.home import Home
from bidtree.store.outputs import fleet_orders_path, orders_path
from bidtree.store.replans import Replan
from bidtree.store.versions import PlanVersion
from bidtree.util.files import remove, write_bytes

_ADDRESS = ["plant", "unit_code", "zone", "day", "market", "gate", "version"]
_ORDER = ["order_id", "form", "side", "session", "period", "start_utc", "minutes", "step"]
_COLUMNS = [*_ADDRESS, *_ORDER, "quantity_mw", "total_mw", "price_eur_mwh", "minimum_mw", "simulated"]


def write_replan_file(home: Home, replan: Replan, plan: PlanVersion) -> Path:
    """`plan` is the version that the replan was made on, whose caveats it shares."""
    path = orders_path(home.bids / replan.plant, replan.plant, replan.day, replan.gate)
    write_bytes(path, orders_csv(replan, plan))
    return path


def write_fleet_file(home: Home, day: date, gate: str, plant_files: Sequence[Path]) -> Path | None:
    """Joins the plants' files under one header. Without any, there is no file for the fleet."""
    path = fleet_orders_path(home.bids, day, gate)
    if not plant_files:
        remove(path)
        return None
    parts = [each.read_bytes().partition(b"\n") for each in sorted(plant_files)]
    write_bytes(path, b"".join([parts[0][0], b"\n", *(rows for _, _, rows in parts)]))
    return path


def write_closed_fleet_file(home: Home, day: date, gate: str) -> None:
    """While a gate is open, the desk writes that file, and leaves out each plant whose decision no longer holds."""
    paths = (orders_path(home.bids / name, name, day, gate) for name in home.plant_names())
    with home.lake.lock("fleet-files"):
        write_fleet_file(home, day, gate, [path for path in paths if path.exists()])


def orders_csv(decision: StoredDecision, plan: PlanVersion) -> bytes:
    orders = decision.table("orders")[_COLUMNS].astype({"session": "Int64"})
    table = as_entered(orders[orders["market"] != ASM] if decision.gate == DAM else orders, plan)
    if isinstance(decision, Replan) and decision.summary["warning"]:
        table = table.assign(degraded=True, caveats=(table["caveats"] + " replan_warning").str.strip())
    return as_csv(table)


def as_entered(orders: pd.DataFrame, plan: PlanVersion) -> pd.DataFrame:
    """Rounds a table of orders, and adds the local time and what is wrong with the plan."""
    prices = orders.filter(regex="_eur_mwh$").columns
    table, summary, start = orders.round(dict.fromkeys(prices, 2)), plan.summary(), orders["start_utc"]
    for column in orders.filter(regex="_mw$").columns:
        table[column] = _round_down_to_kw(orders[column])
    if "total_mw" in table:  # the rounded steps must add up to the rounded totals
        below_mw = table["total_mw"].shift(fill_value=0).where(table["step"] > 1, 0)
        table["quantity_mw"] = _round_down_to_kw(table["total_mw"] - below_mw)
    if "needed_by_period" in table:
        table = table.astype({"needed_by_period": "Int64"})
    local = [moment.isoformat(timespec="minutes") for moment in start.dt.tz_convert(TIMEZONE)]
    table.insert(list(table.columns).index("start_utc"), "start_local", local)
    return table.assign(
        day=table["day"].map(str),
        start_utc=start.dt.strftime("%Y-%m-%dT%H:%MZ"),
        degraded=summary["degraded"],
        hindsight=summary["hindsight"],
        caveats=" ".join(dict.fromkeys(caveat.code for caveat in against_ready(plan.plans_own_caveats()))),
    )


def as_csv(table: pd.DataFrame) -> bytes:
    """A plant's name starts with a letter. Only its unit code could pass for a formula in a spreadsheet."""
    codes = table["unit_code"].fillna("").astype(str).str.replace(r"^(?=[-+=@\t\r])", "'", regex=True)
    return table.assign(unit_code=codes).to_csv(index=False, lineterminator="\n").encode()


def _round_down_to_kw(power_mw: "pd.Series[float]") -> "pd.Series[float]":
    """Rounds down, so that a file never offers more than was planned."""
    return (power_mw * 1000).round(2) // 1 / 1000
