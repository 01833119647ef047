"""The stage that solves each day's problem and stores its plan."""

from datetime import date
from typing import Any

import dagster as dg

from assets.stage import BACKFILL_TAG, Result, shown, warning_check
from bidtree.desk.plan_run import PlanRun
from bidtree.store.caveats import against_ready
from bidtree.store.home import Home
from bidtree.store.versions import PlanVersion, plan_in_force
from bidtree.util.progress import silent
from resources.webhook import notify

PLAN_CHECKS = {"inputs_on_time": "No input was late, so no older data stood in"}


def plan(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The checked solution of the day's problem, stored as a new version."""
    faults, stored = [], []

    def on_stored(version: PlanVersion, limit_s: float | None) -> None:
        stored.append((version, limit_s))
        if late := version.summary()["degraded_reason"]:
            faults.append(f"{version.day}: {late}" if days[1:] else late)
        # A year's backfill on simulated calls must not ring for each of its days.
        if late or not days[1:] or version.is_in_time():
            _tell_unless_ready(context, version)

    run = PlanRun(home, home.plant(name), context.log.warning, silent if days[1:] else context.log.info)
    run.plan(days, on_stored, follows_on=BACKFILL_TAG not in context.run.tags)
    return dg.MaterializeResult(
        metadata=shown(days, lambda: _metadata(home, *stored[-1])),
        check_results=[warning_check("inputs_on_time", faults)],
    )


def _tell_unless_ready(context: dg.AssetExecutionContext, version: PlanVersion) -> None:
    caveats = version.plans_own_caveats()
    if reason := "\n".join(each.line for each in against_ready(caveats)):
        run = {"job": context.job_name, "plant": version.plant, "day": str(version.day), "run_id": context.run.run_id}
        notify("degraded", run, reason, context.log.warning, caveats)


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
