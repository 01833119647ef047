"""Writes the day's report: one page for one version of a plan."""

from pathlib import Path
from typing import Any

import pandas as pd

from bidtree.market.calendar import ONE_DAY
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import ASM, DAM
from bidtree.market.orders import orders_on, total_mw
from bidtree.market.rules import price_floor_eur_mwh
from bidtree.operation.accounts import price_swings_eur
from bidtree.plant.plant_file import Plant
from bidtree.publish import matrices, plan_figures
from bidtree.publish.blocks import block_price_lines, blocks_figure, shown_blocks
from bidtree.publish.charts import Figure
from bidtree.publish.offers import asm_lines, dam_lines, purchase_lines
from bidtree.publish.page import records, write_page
from bidtree.publish.picker import picker_content, picker_figures
from bidtree.publish.solved import Solved, solved_day
from bidtree.solve.gaps import shown_gap_eur
from bidtree.store.caveats import OFFERS_REPLACED
from bidtree.store.lake import Lake
from bidtree.store.lineage import stage_lineage
from bidtree.store.outputs import entered_files
from bidtree.store.versions import PlanVersion, version_in_force, versions
from bidtree.trading.outlook import Outlook


def write_day_report(lake: Lake, plant: Plant, version: PlanVersion, path: Path, bids: Path | None = None) -> None:
    """Writes the page. It links to the bid files in the folder `bids`, if that is given."""
    solved = solved_day(version.day, *version.load(), in_asm=plant.market.asm)
    orders, outlook = version.orders(), Outlook.of_version(plant, version)
    sales, offers, prices = orders_on(orders, DAM), orders_on(orders, ASM), outlook.price_scenarios_eur_mwh
    swings_eur = price_swings_eur(solved.problem, orders, prices)
    blocks = shown_blocks(solved.problem, orders, solved.edges)
    economics = records(version.table("plan_economics"))[0]
    # Each run replaces the daily tables, so they describe only the newest version.
    is_newest = versions(lake, plant.name, version.day)[-1] == version and _made_from_stored_stages(lake, version)
    figures = {
        "sales": plan_figures.sales_figure(solved),
        "prices": plan_figures.price_figure(solved, sales, prices, block_price_lines(blocks)),
        **({"blocks": blocks_figure(blocks, solved.edges)} if blocks else {}),
        "profit": plan_figures.profit_figure(solved, swings_eur, economics["tail_share"], economics["tail_profit_eur"]),
        **({"tree": plan_figures.tree_figure(solved)} if solved.in_asm else {}),
        **({"charge": plan_figures.charge_figure(solved)} if solved.problem.plant.batteries else {}),
        **({"pv": plan_figures.pv_figure(solved)} if solved.tree.pv_available_mw.any() else {}),
        **picker_figures(solved),
        **(_history_figures(lake, version, solved.in_asm) if is_newest else {}),
    }
    quality = records(lake.read_day("tree_quality", plant.name, version.day)) if is_newest else []
    holds = OFFERS_REPLACED not in version.caveats()
    entered = entered_files(bids, plant.name, version.day, in_asm=plant.market.asm, offers_hold=holds) if bids else {}
    neighbours = [path.with_name(f"{day}.html") for day in (version.day - ONE_DAY, version.day + ONE_DAY)]
    write_page(
        path,
        "day.html",
        figures,
        plant=plant,
        problem=solved.problem,
        summary=version.summary(),
        in_force=version_in_force(lake, plant.name, version.day),
        gate_closure=gate_closure_utc(version.day),
        economics=economics,
        bound=_bound(lake, version, solved),
        caveats=version.plans_own_caveats(),
        inputs=records(version.table("plan_inputs")),
        planned_dam_mw=version.planned_dam_mw().tolist(),
        price_floor_eur_mwh=price_floor_eur_mwh(version.day),
        most_offered_mw=sum((block.quantity_mw for block in blocks), total_mw(sales, solved.problem.step_count)).max(),
        blocks=blocks,
        price_scenario_count=len(prices),
        look_ahead_days=len(outlook.later_prices_eur_mwh),
        offers=offers,
        dam_lines=dam_lines(sales, solved.edges),
        purchase_lines=purchase_lines(orders_on(orders, DAM, "buy"), solved.edges),
        in_asm=solved.in_asm,
        asm_lines=asm_lines(offers, outlook.sessions, solved.edges),
        sessions=solved.sessions(),
        scenario_count=len(solved.tree.leaves),
        quality=quality[0] if quality else None,
        thresholds=records(lake.read_day("tree_thresholds", plant.name, version.day)) if is_newest else [],
        fuel=next(iter(records(version.table("plan_fuel"))), None),
        why=[row["sentence"] for row in version.rows("plan_explanations")],
        bid_files={label: path for label, path in entered.items() if path.exists()},
        neighbours=[page.name if page.exists() else None for page in neighbours],
        picker=picker_content(solved),
    )


def _made_from_stored_stages(lake: Lake, version: PlanVersion) -> bool:
    """Tells whether the day's stored matrices and tree come from the same inputs as this version."""
    features, tree = (stage_lineage(lake, version.plant, version.day, stage) for stage in ("features", "tree"))
    of_the_plan = {row["sha256"] for row in version.rows("plan_lineage")}
    return not features or (bool(tree) and {row["sha256"] for row in features} <= of_the_plan)


def _bound(lake: Lake, version: PlanVersion, solved: Solved) -> dict[str, Any]:
    certificates = lake.read_day("certificates", version.plant, version.day)
    certified = certificates.loc[certificates["version"] == version.number, "bound_eur"]
    bound_eur, profit_eur = min([solved.plan.bound_eur, *certified]), solved.plan.expected_profit_eur
    gap_eur = max(bound_eur - profit_eur, 0.0)
    share = (
        gap_eur / abs(profit_eur) if gap_eur < abs(profit_eur) else None
    )  # a share of a profit near zero says nothing
    is_tight = not certified.empty or gap_eur <= shown_gap_eur(solved.problem, profit_eur)
    return {"eur": bound_eur, "gap_eur": gap_eur, "gap_share": share, "certified": len(certified), "tight": is_tight}


def _history_figures(lake: Lake, version: PlanVersion, in_asm: bool) -> dict[str, Figure]:
    def stored(name: str) -> pd.DataFrame:
        return lake.read_day(name, version.plant, version.day)

    figures = matrices.asm_matrix_figures(stored("asm_classes"), stored("asm_transitions")) if in_asm else {}
    if not (pv_transitions := stored("pv_transitions")).empty:
        figures["pv_matrix"] = matrices.pv_matrix(stored("pv_classes"), pv_transitions)
    if in_asm and not (curves := stored("duration_curves")).empty:
        figures["duration"] = matrices.duration_figure(curves)
    return figures
