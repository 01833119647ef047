"""The asset that solves a day's problem and stores its plan."""

import dagster as dg

from assets.partitions import operating_day
from assets.stage import HomeParam, Result, plant_asset, stage_key, warning_check
from bidtree.errors import InfeasibleError, SolveError
from bidtree.market import calendar
from bidtree.market.gate_closure import time_limit_s
from bidtree.problem.day_problem import save_problem
from bidtree.scenarios.build import day_problem
from bidtree.scenarios.stages import current_stages
from bidtree.settle.opening_state import opening_state
from bidtree.settle.plan_storage import store_plan
from bidtree.solve.methods import solve
from bidtree.store.versions import plan_in_force
from resources.webhook import notify


def plan_asset(name: str) -> dg.AssetsDefinition:
    checks = {"inputs_on_time": "No input was late, so no older data stood in"}

    @plant_asset(name, "plan", [stage_key(name, "tree")], follows_the_day_before=True, checks=checks)
    def plan(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The checked solution of the day's problem, stored as a new version."""
        plant, day = home.plant(name), operating_day(context)
        frames = current_stages(home.lake, plant, day, context.log.warning)
        state = opening_state(home.lake, plant, day)
        problem = day_problem(plant, day, frames, state.equipment)
        waiting = sum(other.operation.nightly for other in home.plants()[0])
        limit_s = time_limit_s(plant.solver.method, plant.solver.time_limit_s, day, calendar.now_utc(), waiting)
        context.log.info(f"{name} {day}: solving" + (f" for up to {limit_s:.0f} s" if limit_s else ""))
        try:
            solved = solve(problem, plant.solver.method, limit_s, progress=context.log.info)
        except (InfeasibleError, SolveError) as error:
            save_problem(problem, path := home.root / "unsolved" / f"{name}-{day}.json.gz")
            raise type(error)(f"{name} {day}: {error}\nThe problem is kept in {path}") from None
        version = store_plan(home.lake, plant, day, frames, state, problem, solved)
        reason = version.summary()["degraded_reason"]
        if reason:
            run = {"job": context.job_name, "plant": name, "day": str(day), "run_id": context.run.run_id}
            notify("degraded", run, reason, context.log.warning)
        return dg.MaterializeResult(
            metadata={
                "version": version.number,
                "stands": plan_in_force(home.lake, name, day) == version,
                "expected profit, EUR": round(solved.expected_profit_eur, 2),
                "bound, EUR": round(solved.bound_eur, 2),
                "route": solved.route,
                "time limit, s": limit_s,
                "simulated inputs": version.summary()["simulated_inputs"],
                "problem file": dg.MetadataValue.path(version.problem_path),
            },
            check_results=[warning_check("inputs_on_time", [reason] if reason else [])],
        )

    return plan
