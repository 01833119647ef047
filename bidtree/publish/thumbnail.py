"""A small picture of a day's DAM bid and expected ASM sale, for the Dagster UI."""

from io import BytesIO

from bidtree.publish.charts import ASM, DAM, GRID, INK, MUTED
from bidtree.publish.wording import clock_edges, long_day
from bidtree.store.versions import PlanVersion
from bidtree.util.arrays import Floats


def day_thumbnail_png(version: PlanVersion) -> bytes:
    from matplotlib.figure import Figure as Plot  # slow to load

    positions, summary = version.table("planned_positions"), version.summary()
    dam_mw, asm_mw = positions["dam_mw"].to_numpy(float).clip(0), _expected_asm_mw(version)
    edges = clock_edges(version.day, int(positions["minutes"].iloc[0]))
    plot = Plot(figsize=(6, 2.4), dpi=90)
    axes = plot.add_axes((0.1, 0.12, 0.87, 0.66))
    axes.stairs(dam_mw, fill=True, color=DAM, label="DAM bid")
    axes.stairs(dam_mw + asm_mw, baseline=dam_mw, fill=True, color=ASM, label="Expected ASM sale")
    marks = [at for at, edge in enumerate(edges) if edge in ("00:00", "06:00", "12:00", "18:00", "24:00")]
    axes.set_xticks(marks, [edges[mark] for mark in marks])
    axes.set(xlim=(0, len(dam_mw)), ylim=(0, 1.1 * max((dam_mw + asm_mw).max(), 1)), ylabel="MW", axisbelow=True)
    axes.tick_params(colors=MUTED, labelsize=9)
    axes.grid(axis="y", color=GRID)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(loc=(0, 1.0), ncols=2, frameon=False, fontsize=9)
    marked = " (simulated)" if summary["simulated_inputs"] else ""
    plot.text(0.1, 0.91, f"{version.plant}, {long_day(version.day)}{marked}", color=INK, weight="bold")
    image = BytesIO()
    plot.savefig(image, format="png")
    return image.getvalue()


def _expected_asm_mw(version: PlanVersion) -> Floats:
    chances = version.table("plan_scenarios").set_index("scenario")["probability"]
    paths, sales = version.table("scenario_nodes"), version.table("node_sales")
    reach = paths["scenario"].map(chances).groupby(paths["node"]).sum()
    return (sales["asm_mw"] * sales["node"].map(reach)).groupby(sales["period"]).sum().to_numpy(float)
