"""The backtest's page: what the plans earned, beside three yardsticks."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bidtree.calendar import days_between
from bidtree.errors import MissingDataError
from bidtree.plant import Plant
from bidtree.report import charts
from bidtree.report.charts import ASM, DAM, GAIN, INK, LOSS, MUTED, STORE, Figure, Trace, axis, values
from bidtree.report.page import records, write_page
from bidtree.store.lake import Lake
from bidtree.store.tables.market import ALL_UNITS
from bidtree.store.versions import standing_version

_POLICIES = {
    "plan": ("The plan", DAM, "solid"),
    "dam_only": ("DAM only", STORE, "solid"),
    "mean_value": ("Mean-value plan", ASM, "solid"),
    "perfect_foresight": ("Perfect foresight", INK, "dot"),
}
_SHOWN_NOTES = 10


def write_backtest_report(lake: Lake, plant: Plant, first: date, last: date, path: Path) -> None:
    asked = days_between(first, last)
    days = [day for day in asked if lake.has_day("settlements", plant.name, day)]
    if not days:
        raise MissingDataError(f"{plant.name}: no day from {first} to {last} is settled; run `bidtree backtest`")
    rows = pd.concat([lake.read_day("settlements", plant.name, day) for day in days], ignore_index=True)
    own = rows[rows["policy"] == "plan"].set_index("day")
    profit = rows.pivot(index="day", columns="policy", values="profit_eur")[list(_POLICIES)]
    plans = _plans(lake, plant, days)
    current = plans["version"] == own["version"]
    figures = {
        "cumulative": _cumulative_figure(profit),
        "daily": _daily_figure(profit["plan"]),
        "calibration": _calibration_figure(plans.loc[current, "expected_profit_eur"], profit.loc[current, "plan"]),
    }
    months = profit.groupby(lambda day: day.replace(day=1))
    simulated = set(own.index[own["simulated"]])
    simulated_prices = lake.read("dam_prices", first, last, zone=plant.price_zone, simulated=True)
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
        simulated_days=len(simulated),
        simulated_call_days=len(_simulated_call_days(lake, plant, first, last) & simulated),
        simulated_price_days=len(set(simulated_prices["day"]) & simulated),
        hindsight_days=int(own["hindsight"].sum()),
        degraded_days=int(plans["degraded"].sum()),
        outdated_days=int((~current).sum()),
        expected_eur=plans["expected_profit_eur"].sum(),
        policies={policy: _totals(rows[rows["policy"] == policy], name) for policy, (name, _, _) in _POLICIES.items()},
        months=records(months.sum().assign(days=months.size()).rename_axis("month").reset_index()),
        notes=list(notes.head(_SHOWN_NOTES).items()),
        more_notes=len(notes) > _SHOWN_NOTES,
    )


def _plans(lake: Lake, plant: Plant, days: list[date]) -> pd.DataFrame:
    standing = (standing_version(lake, plant.name, day) for day in days)
    summaries = [version.summary() for version in standing if version]
    columns = ["day", "version", "expected_profit_eur", "degraded"]
    return pd.DataFrame(summaries, columns=columns).set_index("day").reindex(days)


def _simulated_call_days(lake: Lake, plant: Plant, first: date, last: date) -> set[date]:
    known = lake.read("asm_days", first, last)
    covering = known[known["unit"].isin([plant.unit_code, ALL_UNITS])]
    return set(covering["day"]) - set(covering.loc[~covering["simulated"], "day"])


def _totals(rows: pd.DataFrame, name: str) -> dict[str, Any]:
    profit = rows["profit_eur"]
    sums = {str(column): total for column, total in rows.select_dtypes("number").sum().items()}
    return {**sums, "name": name, "worst_day_eur": profit.min(), "loss_days": int((profit.round() < 0).sum())}


def _calendar_figure(days: Sequence[date], traces: Sequence[Trace], unit: str, **layout: Any) -> Figure:
    x: dict[str, Any] = {"type": "date", "hoverformat": "%a %-d %b %Y", "tickformat": "%-d %b", "nticks": 8}
    if (days[-1] - days[0]).days < 8:
        x["dtick"] = "D1"  # or a short run gets ticks between its days
    elif (days[-1] - days[0]).days > 120:
        x["tickformat"] = "%b %Y"
    placed = [{**trace, "x": [day.isoformat() for day in days]} for trace in traces]
    return charts.figure(placed, x, axis(unit, hoverformat=",.0f", rangemode="tozero"), hovermode="x unified", **layout)


def _cumulative_figure(profit: pd.DataFrame) -> Figure:
    mode = "lines+markers" if len(profit) < 15 else "lines"
    traces = [
        charts.line(name, profit[policy].cumsum(), colour, dash=dash, mode=mode)
        for policy, (name, colour, dash) in _POLICIES.items()
    ]
    return _calendar_figure(list(profit.index), traces, "EUR")


def _daily_figure(profit: "pd.Series[float]") -> Figure:
    traces = [
        charts.bars("Profit", profit.where(profit >= 0), GAIN),
        charts.bars("Loss", profit.where(profit < 0), LOSS),
    ]
    return _calendar_figure(list(profit.index), traces, "EUR", bargap=0.05)


def _calibration_figure(expected: "pd.Series[float]", realised: "pd.Series[float]") -> Figure:
    ends = [min([0.0, *expected]), max([0.0, *expected])]
    hover = "%{text}: expected %{x:,.0f}, earned %{y:,.0f} EUR<extra></extra>"
    points: Trace = {"x": values(expected, 0), "text": [str(day) for day in expected.index], "hovertemplate": hover}
    traces = [
        charts.line("", ends, MUTED, dash="dot", x=values(ends, 0), hoverinfo="skip"),
        charts.line("", realised, DAM, mode="markers", marker={"color": DAM, "size": 7, "opacity": 0.6}, **points),
    ]
    return charts.figure(traces, axis("Expected, EUR"), axis("Earned, EUR"))
