"""The assets that follow the bids: a tight bound on the plan's profit, and its settlement."""

import dagster as dg
import pandas as pd

from assets.metadata import table
from assets.partitions import operating_day
from assets.stage import HomeParam, Result, plant_asset, stage_key
from bidtree.report.publish import publish
from bidtree.settle.freshness import store_settlement
from bidtree.store.versions import plan_in_force


class CertificateConfig(dg.Config):
    time_limit_s: float = 300.0


def certificate_asset(name: str) -> dg.AssetsDefinition:
    # Its own pool, so that it never holds the plant's.
    @plant_asset(name, "certificate", [stage_key(name, "plan")], review=True, pool="certificates")
    def certificate(context: dg.AssetExecutionContext, config: CertificateConfig, home: HomeParam) -> Result:
        """A tight bound on what any plan could earn. It takes minutes, and the report is then written again."""
        from bidtree.solve.bounds.certify import certified_bound_eur  # loads Pyomo, which most runs do not need

        day = operating_day(context)
        version = plan_in_force(home.lake, name, day)
        problem, plan = version.load()
        bound_eur = certified_bound_eur(problem, plan, config.time_limit_s, progress=context.log.info)
        row = {
            "version": version.number,
            "bound_eur": bound_eur,
            "gap_eur": bound_eur - plan.expected_profit_eur,
            "simulated": version.summary()["simulated_inputs"],
        }
        home.lake.put_day(name, day, {"certificates": pd.DataFrame([row])})
        publish(home, name, day)
        return dg.MaterializeResult(metadata=row)

    return certificate


def settlement_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "settlement", [stage_key(name, "plan")], follows_the_day_before=True, review=True)
    def settlement(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The day replayed on what really happened, for the plan and three other policies."""
        day = operating_day(context)
        frames = store_settlement(home.lake, home.plant(name), day, progress=context.log.debug)
        return dg.MaterializeResult(metadata={"settlement": table(frames["settlements"])})

    return settlement
