"""The assets that follow the bids: a tight bound on the plan's profit, and its settlement."""

from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from assets.cancelling import stopped_if_cancelled
from assets.metadata import table
from assets.partitions import operating_days
from assets.stage import BACKFILL_TAG, HomeParam, Result, plant_asset, shown, stage_key
from bidtree.desk.knock_on import update_backtests
from bidtree.errors import BidtreeError, days_before_failure
from bidtree.plant.plant_file import Plant
from bidtree.publish.day_outputs import publish
from bidtree.settle.freshness import day_to_settle_next, store_settlements
from bidtree.store.frames import Frames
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
            for day in (days := operating_days(context)):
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
    plant, touched = home.plant(name), list(days)
    try:
        frames = _settle(home, plant, days)
        while BACKFILL_TAG not in context.run.tags and (later := day_to_settle_next(home.lake, plant, touched[-1])):
            context.log.warning(f"{name} {later} now starts from another state or plan, so it is settled again")
            try:
                store_settlements(home.lake, plant, [later])
            except BidtreeError as error:
                context.log.warning(f"The settlement of {name} {later} is OUT OF DATE: {error}")
                break
            touched.append(later)
    except BaseException:  # also if the run is stopped
        update_backtests(home, name, touched, context.log.warning)
        raise
    update_backtests(home, name, touched, context.log.warning, solves_foresight=True)
    return dg.MaterializeResult(metadata=shown(days, lambda: {"settlement": table(frames["settlements"])}))


def _settle(home: Home, plant: Plant, days: list[date]) -> Frames:
    """The days are stored together at the end, so after a failure those before it are settled by themselves."""
    try:
        return store_settlements(home.lake, plant, days)
    except Exception as error:
        if good_days := days_before_failure(error, days):
            _settle(home, plant, good_days)
        raise
