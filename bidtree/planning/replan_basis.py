"""What a replan rests on. It is read without a solve, so it also tells quickly whether a stored replan still holds."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from bidtree.inputs.declarations import DECLARED_STATE
from bidtree.market import calendar
from bidtree.market.gates import ASM, AUCTIONS, DAM, XBID, Gate
from bidtree.operation.actuals import Actuals
from bidtree.operation.book import FROM_ORDERS, Book, read_book
from bidtree.operation.opening_state import OpeningState, opening_state
from bidtree.operation.state import what_binds
from bidtree.planning.freshness import PLAN, STATE
from bidtree.plant.plant_file import Plant
from bidtree.sources.plausible import check_stored
from bidtree.store.lake import Lake
from bidtree.store.lineage import Facts, basic_facts, changes
from bidtree.store.replans import Replan
from bidtree.store.versions import PlanVersion
from bidtree.util.arrays import Floats

_OPEN_PERIODS = "the periods that are open"
_FORECASTS = {"pv_forecast": "power_mw", "heat_demand": "heat_mw"}


@dataclass(frozen=True, eq=False)
class Basis:
    plant: Plant
    version: PlanVersion
    gate: Gate
    actuals: Actuals
    book: Book
    opening: OpeningState | None  # None if the day before has no plan, so that nothing can have changed that state
    declared: pd.DataFrame
    forecasts_mw: dict[str, Floats]  # the newest, by table; NaN where it has no period
    period: int  # the one that runs when the gate closes
    due: int  # the records must reach up to this period
    calls_end: int  # the end of the last session that has begun when the gate closes
    warnings: list[str]

    def facts(self) -> Facts:
        """Measured PV and heat are left out: each new reading would else withdraw a file that is being entered."""
        position, prices = self.book.position, self.book.published_eur_mwh if self.gate.market in AUCTIONS else {}
        calls_mw = self.actuals.calls().power_mw[: self.calls_end] if self.plant.market.asm else np.zeros(0)
        declared = self.declared[["name", "is_on", "hours_in_state", "power_mw", "level_mwh"]].to_dict("records")
        return {
            **basic_facts(self.plant),
            "the restrictions": self.plant.restrictions_in_sight(self.gate.day),
            PLAN: self.version.number,
            STATE: [self.opening and what_binds(self.opening.equipment, self.actuals.minutes / 60), declared],
            "the position": [position.net_mw.tolist(), position.is_called_down.tolist()],
            "the calls": np.trim_zeros(calls_mw, "b").tolist(),
            "the prices": {market: price_eur_mwh.tolist() for market, price_eur_mwh in prices.items()},
            "the forecasts": {table: power_mw.tolist() for table, power_mw in self.forecasts_mw.items()},
            _OPEN_PERIODS: self.gate.periods.stop,
            "what is unknown": self.warnings,
        }

    def has_the_plans_later_days(self) -> bool:
        """Whether the plan's end value still holds: it has this plant file, and no restriction came after it."""
        facts = {**basic_facts(self.plant), "the restrictions": self.plant.restrictions_in_sight(self.gate.day)}
        recorded = [row for row in self.version.rows("plan_lineage") if row["source"] in facts]
        return not changes(self.actuals.lake, recorded, facts)

    def changes_since(self, replan: Replan) -> list[str]:
        changed = changes(self.actuals.lake, replan.rows("replan_lineage"), self.facts())
        # On XBID, an order whose period has closed was not traded, or the position would have changed.
        has_lapsed = any(row["period"] <= self.gate.periods.start for row in replan.rows("orders", "period"))
        return [*changed, _OPEN_PERIODS] if has_lapsed and _OPEN_PERIODS not in changed else changed


def read_basis(lake: Lake, plant: Plant, version: PlanVersion, gate: Gate) -> Basis:
    """Refuses a gate at which the position is unknown, and a session that lacks a record of the earlier ones."""
    day, minutes, now = version.day, version.minutes(), calendar.now_utc()
    if gate.market in AUCTIONS:
        plant = plant.known_by(gate.closes_utc)
    actuals = Actuals(lake, plant.with_period_minutes(minutes), day, minutes, version.summary()["simulated_inputs"])
    book = read_book(actuals, version, None if gate.market == XBID else gate.closes_utc, counts_undated=True)
    book.require_results(gate)
    midnight_utc, declared = calendar.clock_utc(day), actuals.declared_state()
    if gate.closes_utc < midnight_utc:
        declared = DECLARED_STATE.rows_known_by(declared, gate.closes_utc)
    has_eve = lake.has_day("plans", plant.name, day - calendar.ONE_DAY)
    opening = opening_state(lake, plant, day, min(gate.closes_utc, midnight_utc)) if has_eve else None
    actuals.simulated |= bool(opening and (opening.simulated or opening.source == "simulated_plan"))
    period = max((gate.closes_utc - midnight_utc) // timedelta(minutes=minutes), 0)
    begun = [session for session in version.sessions() if session.closes_utc < gate.closes_utc]
    calls_end = begun[-1].periods.stop if begun else 0
    # Orders that mend a trip must not wait for a record, and no record is due of a session that is still running.
    over = [session.periods.stop for session in begun if actuals.start_utc(session.periods.stop) <= now]
    due = max(over, default=0) if gate.market == ASM else 0
    actuals.require_records(due)
    warnings = [f"The state at midnight is uncertain: {opening.late}"] if opening and opening.late else []
    if plant.market.asm and begun:
        known_utc = actuals.calls_known_until_utc()
        if known_utc < min(now, gate.closes_utc) and known_utc < actuals.start_utc(calls_end):
            since = f"{known_utc.astimezone(calendar.ROME):%H:%M}"
            warnings.append(f"Calls are unknown from {since}, and none is assumed. Ingest the accepted quantities")
    is_live = calendar.day_of(now) <= day
    if is_live and book.sources.get(DAM) == FROM_ORDERS and not (version.is_sent or version.is_in_time()):
        warnings.append(
            "The position rests on a plan from after the DAM's gate. Ingest the trades, or run `bidtree sent`"
        )
    tables = ["pv_forecast"] * bool(plant.pv) + ["heat_demand"] * bool(plant.heat)
    forecasts_mw = {table: _forecast_mw(actuals, table) for table in tables}
    return Basis(plant, version, gate, actuals, book, opening, declared, forecasts_mw, period, due, calls_end, warnings)


def _forecast_mw(actuals: Actuals, table: str) -> Floats:
    rows = actuals.read(table, plant=actuals.plant.name)
    check_stored(table, rows, actuals.plant)
    return actuals.by_period(rows, _FORECASTS[table]).clip(0)
