"""The stage that solves each day's problem and stores its plan."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

import dagster as dg

from assets.stage import BACKFILL_TAG, ON_DEMAND_TAG, Result, shown, warning_check
from bidtree.desk.knock_on import mark_next_plan, update_backtests
from bidtree.errors import BidtreeError, InfeasibleError, SolveError, on_day
from bidtree.explain.storage import explain_day
from bidtree.market import calendar
from bidtree.market.gate_closure import time_limit_s
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import save_problem
from bidtree.problem.plan import CUT_SHORT
from bidtree.publish.day_outputs import publish
from bidtree.settle.day_setup import DaySetup, set_up_day
from bidtree.settle.freshness import day_to_plan_next
from bidtree.settle.opening_state import opening_state
from bidtree.settle.plan_storage import store_plan
from bidtree.solve.methods import solve
from bidtree.store.caveats import against_ready
from bidtree.store.home import Home
from bidtree.store.repair import set_aside_damaged_versions
from bidtree.store.versions import PlanVersion, mark_unpublished, plan_in_force
from bidtree.util.parallel import map_in_workers
from bidtree.util.progress import Progress, silent
from resources.webhook import notify

PLAN_CHECKS = {"inputs_on_time": "No input was late, so no older data stood in"}


def plan(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The checked solution of the day's problem, stored as a new version."""
    plant, waiting, faults, stored = home.plant(name), home.nightly_count(), [], list[date]()
    set_up = partial(_set_up, home, plant, time_limit_s("auto", None, days[-1], calendar.now_utc(), waiting))
    try:
        for day, setup in zip(days, map_in_workers(set_up, days, len(days)), strict=True):
            limit_s = time_limit_s(plant.solver.method, plant.solver.time_limit_s, day, calendar.now_utc(), waiting)
            with on_day(day):
                version = _plan_day(context, home, plant, day, setup, limit_s, silent if days[1:] else context.log.info)
            stored.append(day)
            if late := version.summary()["degraded_reason"]:
                faults.append(f"{day}: {late}" if days[1:] else late)
            # A year's backfill on simulated calls must not ring for each of its days.
            if late or not days[1:] or version.is_in_time():
                _tell_unless_ready(context, version)
        if BACKFILL_TAG not in context.run.tags:
            stored.extend(_plan_later_days(context, home, plant, days[-1]))
    finally:
        if stored:
            mark_next_plan(home, name, stored[-1], context.log.warning)
            update_backtests(home, name, stored, context.log.warning)
    return dg.MaterializeResult(
        metadata=shown(days, lambda: _metadata(home, version, limit_s)),
        check_results=[warning_check("inputs_on_time", faults)],
    )


def _plan_later_days(context: dg.AssetExecutionContext, home: Home, plant: Plant, day: date) -> Iterator[date]:
    """Plans again the stored days that no longer start where the one before ends. One that fails stays marked."""
    try:
        while later := day_to_plan_next(home.lake, plant, day):
            mark_next_plan(home, plant.name, day, context.log.warning)  # in case this run is killed
            context.log.warning(f"{plant.name} {later} now starts from another state, so it is planned again")
            _plan_day(context, home, plant, later, _set_up(home, plant, None, later), plant.solver.time_limit_s, silent)
            day = later
            yield day
            has_page = home.report_path(plant.name, day).exists()
            for warning in explain_day(home, plant.name, day) if has_page else ():
                context.log.warning(warning)
            publish(home, plant.name, day, report=has_page)
    except BidtreeError as error:  # it must not cost the bids of the days that were asked for
        context.log.warning(f"{plant.name}: a later day is OUT OF DATE, and could not be planned again: {error}")


def _set_up(home: Home, plant: Plant, compile_limit_s: float | None, day: date) -> DaySetup:
    with on_day(day):
        return set_up_day(home.lake, plant, day, compile_limit_s)


def _tell_unless_ready(context: dg.AssetExecutionContext, version: PlanVersion) -> None:
    caveats = version.plans_own_caveats()
    if reason := "\n".join(each.line for each in against_ready(caveats)):
        run = {"job": context.job_name, "plant": version.plant, "day": str(version.day), "run_id": context.run.run_id}
        notify("degraded", run, reason, context.log.warning, caveats)


def _plan_day(
    context: dg.AssetExecutionContext,
    home: Home,
    plant: Plant,
    day: date,
    setup: DaySetup,
    limit_s: float | None,
    progress: Progress,
) -> PlanVersion:
    for warning in setup.warnings:
        context.log.warning(warning)
    state = opening_state(home.lake, plant, day)
    problem = setup.problem(state.equipment)
    progress(f"{plant.name} {day}: solving" + (f" for up to {round(limit_s, 1):g} s" if limit_s else ""))
    try:
        solved = solve(problem, plant.solver.method, limit_s, progress=progress)
    except (InfeasibleError, SolveError) as error:
        save_problem(problem, path := home.root / "unsolved" / f"{plant.name}-{day}.json.gz")
        raise type(error)(f"{plant.name} {day}: {error}\nThe problem is kept in {path}") from None
    if solved.is_cut_short:
        progress(f"{plant.name} {day}: {CUT_SHORT}")
    version = store_plan(home.lake, plant, day, setup.stages, state, problem, solved)
    if ON_DEMAND_TAG in context.run.tags:  # or any command that runs meanwhile would write its page
        mark_unpublished(home.lake, version, report=False)
    for warning in set_aside_damaged_versions(home.lake, plant.name, day):
        context.log.warning(warning)
    return version


def _metadata(home: Home, version: PlanVersion, limit_s: float | None) -> dict[str, Any]:
    summary = version.summary()
    return {
        "version": version.number,
        "stands": plan_in_force(home.lake, version.plant, version.day) == version,
        "expected profit, EUR": round(summary["expected_profit_eur"], 2),
        "end value, EUR": round(summary["end_value_eur"], 2),
        "bound, EUR": round(summary["bound_eur"], 2),
        "route": summary["route"],
        "time limit, s": limit_s,
        "simulated inputs": summary["simulated_inputs"],
        "problem file": dg.MetadataValue.path(version.problem_path),
    }
