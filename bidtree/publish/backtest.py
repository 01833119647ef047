"""Writes the backtest's page: what the plans earned, beside other ways to bid."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bidtree.backtest.totals import BLOCK_DAYS, LEAST_BLOCKS, backtest_rows, settled_rows
from bidtree.market.calendar import TIMEZONE, days_between
from bidtree.market.gates import AUCTIONS
from bidtree.plant.plant_file import Plant
from bidtree.publish import charts
from bidtree.publish.charts import ASM, DAM, GAIN, INK, LOSS, MUTED, STORE, Figure, Trace, axis, values
from bidtree.publish.page import records, write_page
from bidtree.store.caveats import EARLY_BLOCKS, against_ready
from bidtree.store.frames import to_frame
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet
from bidtree.store.tables.settlement import INTRADAY, PERIOD_FORESIGHT
from bidtree.store.versions import PlanVersion, version_in_force

_POLICIES = {  # the name, colour and dash of each one's line
    "plan": ("The plan", DAM, "solid"),
    "no_intraday": ("No intraday trading", LOSS, "solid"),
    "dam_only": ("No ASM", STORE, "solid"),
    "mean_value": ("Mean-value plan", ASM, "solid"),
    "single_day": ("The paper's single day", GAIN, "solid"),
    "perfect_foresight": ("Foresight of each day", INK, "dot"),
}
_FLAGS = "simulated simulated_calls simulated_prices hindsight pv_imbalance_unpriced calls_partly_known"
_SHOWN_NOTES = 10


def write_backtest_report(lake: Lake, plant: Plant, first: date, last: date, path: Path) -> None:
    """Writes the page from the range's rows of `settlements` and `backtests`."""
    asked, rows = days_between(first, last), settled_rows(lake, plant.name, first, last)
    totals = {row["policy"]: row for row in records(backtest_rows(lake, plant.name, first, last))}
    days, shown = sorted(set(rows["day"])), [policy for policy in _POLICIES if policy in set(rows["policy"])]
    shown = [policy for policy in shown if plant.market.asm or policy != "dam_only"]
    shown = [policy for policy in shown if plant.market.intraday or policy != "no_intraday"]
    own = rows[rows["policy"] == "plan"].set_index("day")
    profit = rows.pivot(index="day", columns="policy", values="profit_eur")[shown]
    in_force = plans_in_force(lake, plant.name, days)
    plans = _expectations(in_force).reindex(days)
    current = plans["version"] == own["version"]
    figures = {
        "cumulative": _cumulative_figure(profit),
        "daily": _daily_figure(profit["plan"]),
        "calibration": _calibration_figure(plans.loc[current, "expected_profit_eur"], profit.loc[current, "plan"]),
    }
    if plant.batteries:
        figures["charge"] = _charge_figure([lake.day_path("settlement_periods", plant.name, day) for day in days])
    months = profit.groupby(lambda day: day.replace(day=1))
    notes = own["note"].dropna().value_counts()
    write_page(
        path,
        "backtest.html",
        figures,
        plant=plant,
        first=first,
        last=last,
        day_count=len(days),
        unsettled=sorted(set(asked) - set(days)),
        days_with={flag: own[flag].eq(True).sum() for flag in _FLAGS.split()},  # a null counts as false
        days_without_auctions=int((own["priced_auctions"] == 0).sum()),
        days_lacking_an_auction=int(own["priced_auctions"].between(1, len(AUCTIONS) - 1).sum()),
        unused_columns=unused_columns(plant),
        fuel_eur_mwh=own["fuel_price_eur_mwh"].dropna().tolist() if plant.units else [],
        hindsight_reasons=list(plans["hindsight_reason"].dropna().unique()),
        caveat_days=caveat_days(in_force),
        is_outdated=totals["plan"]["is_outdated"] or not current.all(),
        expected_credit_eur=plans["credit_eur"].sum(),
        expected_eur=plans["expected_profit_eur"].sum(),
        policies={policy: _totals(rows, policy) for policy in shown},
        totals={policy: totals[policy] for policy in (*shown, PERIOD_FORESIGHT) if policy in totals},
        foresight=totals.get(PERIOD_FORESIGHT),
        block_days=BLOCK_DAYS,
        least_days=LEAST_BLOCKS * BLOCK_DAYS,
        months=records(months.sum().assign(days=months.size()).rename_axis("month").reset_index()),
        notes=list(notes.head(_SHOWN_NOTES).items()),
        more_notes=len(notes) > _SHOWN_NOTES,
    )


def unused_columns(plant: Plant) -> list[str]:
    """Returns the columns of `settlements` that mean nothing for this plant."""
    needs = (
        (plant.units, "credit_eur starts"),
        (plant.market.asm, "asm_revenue_eur asm_mwh"),
        (plant.import_limit_mw, "purchase_mwh purchase_cost_eur import_fee_eur rejected_purchase_mwh"),
        (plant.market.intraday, " ".join(column.name for column in INTRADAY)),
        (plant.batteries, "cycles"),
        (plant.pv, "curtailed_mwh"),
        (plant.heat, "heat_shortfall_mwh"),
    )
    return [column for has, columns in needs if not has for column in columns.split()]


def plans_in_force(lake: Lake, plant: str, days: Sequence[date]) -> list[PlanVersion]:
    return [version for day in days if (version := version_in_force(lake, plant, day))]


def caveat_days(plans: Sequence[PlanVersion]) -> dict[str, int]:
    """Counts the days that had each error or warning, by its title. Simulated inputs have their own notice."""
    counts: Counter[str] = Counter()
    for plan in plans:
        caveats = plan.plans_own_caveats()
        counts.update({each.title for each in against_ready(caveats) if each.code != "simulated"})
        counts.update(each.title for each in caveats if each == EARLY_BLOCKS)
    return dict(sorted(counts.items()))


def _expectations(plans: Sequence[PlanVersion]) -> pd.DataFrame:
    columns = ["day", "version", "expected_profit_eur", "hindsight_reason"]
    rows = [plan.rows("plans", *columns)[0] | plan.rows("plan_economics", "credit_eur")[0] for plan in plans]
    return pd.DataFrame(rows, columns=[*columns, "credit_eur"]).set_index("day")


def _totals(settlements: pd.DataFrame, policy: str) -> dict[str, Any]:
    rows = settlements[settlements["policy"] == policy]
    profit, (name, _, _) = rows["profit_eur"], _POLICIES[policy]
    sums = records(rows.select_dtypes("number").sum(skipna=False).to_frame().T)[0]
    return {**sums, "name": name, "worst_day_eur": profit.min(), "loss_days": int((profit.round() < 0).sum())}


def _calendar_figure(days: Sequence[date], traces: Sequence[Trace], unit: str, **layout: Any) -> Figure:
    x: dict[str, Any] = {"type": "date", "hoverformat": "%a %-d %b %Y", "tickformat": "%-d %b", "nticks": 8}
    if (days[-1] - days[0]).days < 8:
        x["dtick"] = "D1"  # or a short run gets ticks between its days
    elif (days[-1] - days[0]).days > 120:
        x |= {"tickformat": "%b %Y", "dtick": f"M{1 + (days[-1] - days[0]).days // 200}"}
    placed = [{**trace, "x": [day.isoformat() for day in days]} for trace in traces]
    return charts.figure(placed, x, axis(unit, hoverformat=",.0f", rangemode="tozero"), hovermode="x unified", **layout)


def _cumulative_figure(profit: pd.DataFrame) -> Figure:
    mode = "lines+markers" if len(profit) < 15 else "lines"
    traces = [
        charts.line(name, profit[policy].cumsum(), colour, dash=dash, mode=mode)
        for policy, (name, colour, dash) in _POLICIES.items()
        if policy in profit
    ]
    return _calendar_figure(list(profit.index), traces, "EUR")


def _daily_figure(profit: "pd.Series[float]") -> Figure:
    traces = [
        charts.bars("Profit", profit.where(profit >= 0), GAIN),
        charts.bars("Loss", profit.where(profit < 0), LOSS),
    ]
    return _calendar_figure(list(profit.index), traces, "EUR", bargap=0.05)


def _charge_figure(paths: Sequence[Path]) -> Figure:
    columns = ["policy", "start_utc", "minutes", "battery_level_mwh"]
    periods = to_frame(pa.concat_tables(read_parquet(path, columns) for path in paths))
    rows = periods[periods["policy"] == "plan"]
    ends = (rows["start_utc"] + pd.to_timedelta(rows["minutes"], unit="min")).dt.tz_convert(TIMEZONE)
    by_hour = rows.loc[ends.dt.minute == 0, "battery_level_mwh"].groupby((ends.dt.hour - 1) % 24)
    traces = [charts.bars("Mean", by_hour.mean().reindex(range(24)), STORE)]
    traces += [
        charts.steps(name, by_hour.quantile(share).reindex(range(24)), colour, dash="dot")
        for name, share, colour in (("Highest tenth of days", 0.9, INK), ("Lowest tenth", 0.1, MUTED))
    ]
    return charts.day_figure([f"{hour:02}:00" for hour in range(25)], traces, "MWh")


def _calibration_figure(expected: "pd.Series[float]", realised: "pd.Series[float]") -> Figure:
    ends = [min([0.0, *expected]), max([0.0, *expected])]
    hover = "%{text}: expected %{x:,.0f}, earned %{y:,.0f} EUR<extra></extra>"
    points: Trace = {"x": values(expected, 0), "text": [str(day) for day in expected.index], "hovertemplate": hover}
    traces = [
        charts.line("", ends, MUTED, dash="dot", x=values(ends, 0), hoverinfo="skip"),
        charts.line("", realised, DAM, mode="markers", marker={"color": DAM, "size": 7, "opacity": 0.6}, **points),
    ]
    return charts.figure(traces, axis("Expected, EUR"), axis("Earned, EUR"))
