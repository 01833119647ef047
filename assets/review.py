"""The assets that follow the bids: a tight bound on the plan's profit, and its settlement."""

from datetime import date

import dagster as dg
import pandas as pd

from assets.metadata import table
from assets.stage import BACKFILL_TAG, Result, shown
from bidtree.desk.settle_run import settle_days
from bidtree.publish.day_outputs import publish
from bidtree.store.home import Home
from bidtree.store.versions import plan_in_force

CERTIFICATE_CONFIG = {"time_limit_s": dg.Field(float, default_value=300.0)}


def certificate(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """A tight bound on what any plan could earn. It takes minutes, and the report is then written again."""
    from bidtree.solve.bounds.certify import certified_bound_eur  # loads Pyomo, which most runs do not need

    time_limit_s = context.op_execution_context.op_config["time_limit_s"]
    for day in days:
        version = plan_in_force(home.lake, name, day)
        problem, plan = version.load()
        bound_eur = certified_bound_eur(problem, plan, time_limit_s, progress=context.log.info)
        row = {
            "version": version.number,
            "bound_eur": bound_eur,
            "gap_eur": bound_eur - plan.expected_profit_eur,
            "simulated": version.summary()["simulated_inputs"],
        }
        home.lake.put_day(name, day, {"certificates": pd.DataFrame([row])})
        publish(home, name, day)
    return dg.MaterializeResult(metadata=shown(days, lambda: row))


def settlement(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The day replayed on what really happened, for the plan and the other policies."""
    settle_days(home, name, days, context.log.warning, follows_on=BACKFILL_TAG not in context.run.tags)
    last = home.lake.read_day("settlements", name, days[-1])
    return dg.MaterializeResult(metadata=shown(days, lambda: {"settlement": table(last)}))
