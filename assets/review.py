"""The assets that follow the bids: a tight bound on the plan's profit, and its settlement."""

from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from assets.cancelling import stopped_if_cancelled
from assets.metadata import table
from assets.partitions import days_of_run
from assets.stage import BACKFILL_TAG, HomeParam, Result, plant_asset, shown, stage_key
from bidtree.desk.settle_run import settle_days
from bidtree.publish.day_outputs import publish
from bidtree.store.home import Home
from bidtree.store.versions import plan_in_force
from bidtree.util.progress import Progress


class CertificateConfig(dg.Config):
    time_limit_s: float = 300.0


def certificate_asset(name: str) -> dg.AssetsDefinition:
    # The pool keeps it to one at a time, since each takes a core for minutes.
    @plant_asset(name, "certificate", [stage_key(name, "plan")], review=True, pool="certificates")
    def certificate(context: dg.AssetExecutionContext, config: CertificateConfig, home: HomeParam) -> Result:
        """A tight bound on what any plan could earn. It takes minutes, and the report is then written again."""
        with stopped_if_cancelled(context):
            for day in (days := days_of_run(context.run)):
                row = _certify(home, name, day, config.time_limit_s, context.log.info)
        return dg.MaterializeResult(metadata=shown(days, lambda: row))

    return certificate


def _certify(home: Home, name: str, day: date, time_limit_s: float, progress: Progress) -> dict[str, Any]:
    from bidtree.solve.bounds.certify import certified_bound_eur  # loads Pyomo, which most runs do not need

    version = plan_in_force(home.lake, name, day)
    problem, plan = version.load()
    bound_eur = certified_bound_eur(problem, plan, time_limit_s, progress=progress)
    row = {
        "version": version.number,
        "bound_eur": bound_eur,
        "gap_eur": bound_eur - plan.expected_profit_eur,
        "simulated": version.summary()["simulated_inputs"],
    }
    home.lake.put_day(name, day, {"certificates": pd.DataFrame([row])})
    publish(home, name, day)
    return row


def settlement(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The day replayed on what really happened, for the plan and the other policies."""
    frames = settle_days(home, name, days, context.log.warning, follows_on=BACKFILL_TAG not in context.run.tags)
    return dg.MaterializeResult(metadata=shown(days, lambda: {"settlement": table(frames["settlements"])}))
