"""The asset that solves each day's problem and stores its plan."""

from datetime import date
from functools import partial
from typing import Any

import dagster as dg

from assets.partitions import operating_days
from assets.stage import ON_DEMAND_TAG, HomeParam, Result, plant_asset, shown, stage_key, warning_check
from bidtree.errors import InfeasibleError, SolveError
from bidtree.market import calendar
from bidtree.market.gate_closure import time_limit_s
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import save_problem
from bidtree.problem.plan import CUT_SHORT
from bidtree.settle.day_setup import DaySetup, set_up_day
from bidtree.settle.opening_state import opening_state
from bidtree.settle.plan_storage import store_plan
from bidtree.solve.methods import solve
from bidtree.store.caveats import against_ready
from bidtree.store.home import Home
from bidtree.store.versions import PlanVersion, mark_unpublished, plan_in_force
from bidtree.util.parallel import shared_out
from bidtree.util.progress import Progress, silent
from resources.webhook import notify


def plan_asset(name: str) -> dg.AssetsDefinition:
    checks = {"inputs_on_time": "No input was late, so no older data stood in"}

    @plant_asset(name, "plan", [stage_key(name, "tree")], follows_the_day_before=True, checks=checks)
    def plan(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The checked solution of the day's problem, stored as a new version."""
        plant, days, faults = home.plant(name), operating_days(context), []
        waiting = home.nightly_count()
        compile_limit_s = time_limit_s("auto", None, days[-1], calendar.now_utc(), waiting)
        set_up = partial(set_up_day, home.lake, plant, compile_limit_s=compile_limit_s)
        for day, setup in zip(days, shared_out(set_up, days, len(days)), strict=True):
            for warning in setup.warnings:
                context.log.warning(warning)
            limit_s = time_limit_s(plant.solver.method, plant.solver.time_limit_s, day, calendar.now_utc(), waiting)
            version = _plan_day(home, plant, day, setup, limit_s, silent if days[1:] else context.log.info)
            if ON_DEMAND_TAG in context.run.tags:  # or any command that runs meanwhile would write its page
                mark_unpublished(home.lake, version, report=False)
            if late := version.summary()["degraded_reason"]:
                faults.append(f"{day}: {late}" if days[1:] else late)
            # A year's backfill on simulated calls must not ring for each of its days.
            if late or not days[1:] or version.is_in_time():
                _tell_unless_ready(context, version)
        return dg.MaterializeResult(
            metadata=shown(days, lambda: _metadata(home, version, limit_s)),
            check_results=[warning_check("inputs_on_time", faults)],
        )

    return plan


def _tell_unless_ready(context: dg.AssetExecutionContext, version: PlanVersion) -> None:
    caveats = version.plans_own_caveats()
    if reason := "\n".join(each.line for each in against_ready(caveats)):
        run = {"job": context.job_name, "plant": version.plant, "day": str(version.day), "run_id": context.run.run_id}
        notify("degraded", run, reason, context.log.warning, caveats)


def _plan_day(
    home: Home, plant: Plant, day: date, setup: DaySetup, limit_s: float | None, progress: Progress
) -> PlanVersion:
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
    return store_plan(home.lake, plant, day, setup.stages, state, problem, solved)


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
