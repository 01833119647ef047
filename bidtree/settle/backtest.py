"""Sums up a range of settled days: each policy against the plan, and against foresight over the whole range."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.settle.settlement import opening, read_day
from bidtree.store.lake import Lake
from bidtree.store.tables.settlement import PERIOD_FORESIGHT, POLICIES
from bidtree.util.arrays import Floats
from bidtree.util.parallel import shared_out

BLOCK_DAYS, LEAST_BLOCKS, CONFIDENCE = 7, 4, 0.95
_DRAWS = 4000


def settled_rows(lake: Lake, plant: str, first: date, last: date) -> pd.DataFrame:
    """The range's `settlements`, for the policies that every settled day has."""
    days = [day for day in days_between(first, last) if lake.has_day("settlements", plant, day)]
    if not days:
        raise MissingDataError(f"{plant}: no day from {first} to {last} is settled; run `bidtree backtest`")
    rows = lake.read_days("settlements", plant, days)
    return rows[rows.groupby("policy")["day"].transform("size") == len(days)]


def backtest_rows(lake: Lake, plant: str, first: date, last: date) -> pd.DataFrame:
    rows = lake.read_day("backtests", plant, first)
    return rows[rows["last_day"] == last]


def store_backtest(lake: Lake, plant: Plant, first: date, last: date) -> None:
    """Make the range's rows of `backtests`."""
    from bidtree.solve.foresight import period_foresight  # loads Pyomo, which is slow to import

    rows = settled_rows(lake, plant.name, first, last)
    profit_eur = rows.pivot(index="day", columns="policy", values="profit_eur")
    spans = [
        period_foresight(days, plant.market.shortfall_penalty_eur_mwh) for days in _spans(lake, plant, profit_eur.index)
    ]
    foresight_eur, plan_eur = sum(span.profit_eur for span in spans), profit_eur["plan"].to_numpy()
    totals = []
    for policy in (policy for policy in POLICIES if policy in profit_eur):
        low_eur, high_eur = paired_interval_eur(plan_eur - profit_eur[policy].to_numpy())
        own = {"policy": policy, "profit_eur": profit_eur[policy].sum(), "is_bound": False}
        totals.append(own | ({} if policy == "plan" else {"lead_low_eur": low_eur, "lead_high_eur": high_eur}))
    totals.append({"policy": PERIOD_FORESIGHT, "profit_eur": foresight_eur, "is_bound": any(s.is_bound for s in spans)})
    fresh = pd.DataFrame(totals).assign(last_day=last, days=len(plan_eur), simulated=bool(rows["simulated"].any()))
    fresh["lead_eur"] = plan_eur.sum() - fresh["profit_eur"]
    fresh["foresight_share"] = fresh["profit_eur"] / foresight_eur if foresight_eur >= 1 else np.nan
    with lake.lock(f"backtests-{plant.name}"):  # the file also holds other ranges from the same day
        stored = lake.read_day("backtests", plant.name, first)
        kept = stored[stored["last_day"] != last].drop(columns=["plant", "day"])
        lake.put_day(plant.name, first, {"backtests": pd.concat([kept, fresh]) if len(kept) else fresh})


def paired_interval_eur(daily_lead_eur: Floats) -> tuple[float, float]:
    """For the sum, by circular block bootstrap: a state carried over midnight ties a day to the next. NaN if short."""
    count = len(daily_lead_eur)
    if count < LEAST_BLOCKS * BLOCK_DAYS:
        return np.nan, np.nan
    starts = np.random.default_rng(0).integers(count, size=(_DRAWS, -(-count // BLOCK_DAYS), 1))
    days = (starts + np.arange(BLOCK_DAYS)).reshape(_DRAWS, -1)[:, :count] % count
    low_eur, high_eur = np.quantile(daily_lead_eur[days].sum(axis=1), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low_eur), float(high_eur)


def _spans(lake: Lake, plant: Plant, settled: Sequence[date] | pd.Index) -> list[list[Problem]]:
    """What happened on each run of days without a gap, from the state in which the plan really began it."""
    days, spans = list(settled), list[list[Problem]]()
    for at, happened in enumerate(shared_out(partial(_happened, lake, plant), days, len(days))):
        if not at or days[at - 1] + ONE_DAY != days[at]:
            states, record = (
                lake.read_day("settlement_states", plant.name, days[at] - ONE_DAY),
                read_day(lake, plant, days[at]),
            )
            own = states[(states["policy"] == "plan") & (states["basis"] == "realised")]
            happened = happened.model_copy(update={"plant": opening(record.problem, own, record.declared)[0]})
            spans.append([])
        spans[-1].append(happened)
    return spans


def _happened(lake: Lake, plant: Plant, day: date) -> Problem:
    return read_day(lake, plant, day).happened
