"""Sums up a range of settled days: each policy against the plan, and against foresight over the whole range."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bidtree.backtest.settlement import opening_equipment, read_day, read_happened
from bidtree.errors import DamagedFileError, MissingDataError
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.store.damage import set_aside
from bidtree.store.frames import Rows
from bidtree.store.lake import Lake
from bidtree.store.repair import damaged_among
from bidtree.store.tables.settlement import PERIOD_FORESIGHT, POLICIES
from bidtree.util.arrays import Floats
from bidtree.util.parallel import map_in_workers

BLOCK_DAYS, LEAST_BLOCKS, CONFIDENCE = 7, 4, 0.95
_DRAWS = 4000


def settled_rows(lake: Lake, plant: str, first: date, last: date) -> pd.DataFrame:
    """Returns the range's `settlements`, for the policies that every settled day has."""
    days = [day for day in days_between(first, last) if lake.has_day("settlements", plant, day)]
    if not days:
        raise MissingDataError(f"{plant}: no day from {first} to {last} is settled; run `bidtree backtest`")
    rows = lake.read_days("settlements", plant, days)
    return rows[rows.groupby("policy")["day"].transform("size") == len(days)]


def backtest_rows(lake: Lake, plant: str, first: date, last: date) -> pd.DataFrame:
    rows = lake.read_day("backtests", plant, first)
    return rows[rows["last_day"] == last]


def store_backtest(
    lake: Lake, plant: Plant, first: date, last: date, *, is_outdated: bool = False, solves_foresight: bool = True
) -> None:
    """Makes the range's rows of `backtests` from its settlements.

    Foresight over the range is slow to find. It is left out while the range is outdated. Otherwise the stored one
    stands as long as the policies' totals do, and a new one is found only with `solves_foresight`.
    """
    rows = settled_rows(lake, plant.name, first, last)
    profit_eur = rows.pivot(index="day", columns="policy", values="profit_eur")
    plan_eur, totals = profit_eur["plan"].to_numpy(), list[dict[str, Any]]()
    for policy in (policy for policy in POLICIES if policy in profit_eur):
        low_eur, high_eur = paired_interval_eur(plan_eur - profit_eur[policy].to_numpy())
        own = {"policy": policy, "profit_eur": profit_eur[policy].sum(), "is_bound": False}
        totals.append(own | ({} if policy == "plan" else {"lead_low_eur": low_eur, "lead_high_eur": high_eur}))
    foresight = {} if is_outdated else _stored_foresight(lake, plant.name, first, last, totals)
    if not foresight and solves_foresight and not is_outdated:
        foresight = _solved_foresight(lake, plant, list(profit_eur.index))
    fresh = pd.DataFrame([*totals, foresight] if foresight else totals).assign(
        last_day=last, days=len(plan_eur), simulated=bool(rows["simulated"].any()), is_outdated=is_outdated
    )
    fresh["lead_eur"] = plan_eur.sum() - fresh["profit_eur"]
    foresight_eur = foresight.get("profit_eur", 0.0)
    fresh["foresight_share"] = fresh["profit_eur"] / foresight_eur if foresight_eur >= 1 else np.nan
    with lake.lock(f"backtests-{plant.name}"):  # the file also holds other ranges from the same day
        for path in damaged_among([lake.day_path("backtests", plant.name, first)]):
            set_aside(lake.root, path)
        stored = lake.read_day("backtests", plant.name, first)
        kept = stored[stored["last_day"] != last].drop(columns=["plant", "day"])
        lake.put_day(plant.name, first, {"backtests": pd.concat([kept, fresh]) if len(kept) else fresh})


def _stored_foresight(lake: Lake, plant: str, first: date, last: date, totals: Rows) -> dict[str, Any]:
    """Returns the stored row of foresight, or nothing if it was found for days that earned other `totals`."""
    try:
        stored = {row["policy"]: row for row in lake.day_rows("backtests", plant, first) if row["last_day"] == last}
    except DamagedFileError:
        return {}
    is_same = all(stored.get(row["policy"], {}).get("profit_eur") == row["profit_eur"] for row in totals)
    if not (is_same and PERIOD_FORESIGHT in stored):
        return {}
    return {key: stored[PERIOD_FORESIGHT][key] for key in ("policy", "profit_eur", "is_bound")}


def _solved_foresight(lake: Lake, plant: Plant, days: Sequence[date]) -> dict[str, Any]:
    from bidtree.solve.foresight import period_foresight  # loads Pyomo, which is slow to import

    spans = [period_foresight(span, plant.market.shortfall_penalty_eur_mwh) for span in _spans(lake, plant, days)]
    profit_eur, is_bound = sum(span.profit_eur for span in spans), any(span.is_bound for span in spans)
    return {"policy": PERIOD_FORESIGHT, "profit_eur": profit_eur, "is_bound": is_bound}


def paired_interval_eur(daily_lead_eur: Floats) -> tuple[float, float]:
    """Returns the sum's interval by a circular block bootstrap, since the state ties each day to the next."""
    count = len(daily_lead_eur)
    if count < LEAST_BLOCKS * BLOCK_DAYS:
        return np.nan, np.nan
    starts = np.random.default_rng(0).integers(count, size=(_DRAWS, -(-count // BLOCK_DAYS), 1))
    days = (starts + np.arange(BLOCK_DAYS)).reshape(_DRAWS, -1)[:, :count] % count
    low_eur, high_eur = np.quantile(daily_lead_eur[days].sum(axis=1), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low_eur), float(high_eur)


def _spans(lake: Lake, plant: Plant, days: Sequence[date]) -> list[list[Problem]]:
    """Returns what happened on each stretch of days without a gap, from the plan's real state at its start."""
    spans: list[list[Problem]] = []
    for at, happened in enumerate(map_in_workers(partial(read_happened, lake, plant), days, len(days))):
        if not at or days[at - 1] + ONE_DAY != days[at]:
            states = lake.day_rows("settlement_states", plant.name, days[at] - ONE_DAY)
            own = [row for row in states if (row["policy"], row["basis"]) == ("plan", "realised")]
            record = read_day(lake, plant, days[at])
            happened = happened.model_copy(
                update={"plant": opening_equipment(record.outlook.problem, own, record.declared)[0]}
            )
            spans.append([])
        spans[-1].append(happened)
    return spans
