"""Tree quality and CPU time on three simulated years, beside the paper's Table 3: `python -m benchmarks.trees`."""

import time

import click

from benchmarks.paper_cases import CASE_DAY, paper_features, paper_plant
from bidtree.paper.reported import TREES
from bidtree.scenarios.build import build_matrices, build_tree

_HEADINGS = (
    "Plant",
    "Reduction",
    "Branches",
    "Scenarios",
    "Null days, %",
    "Chain's, %",
    "Energy against the chain's, %",
    "Duration gap, MW",
    "Calls under each threshold, %: history, chain, tree",
    "CPU, s",
    "Paper: null days, time",
)


def measure(name: str, reduction: str, branches: int) -> list[object]:
    plant = paper_plant(name, reduction=reduction, branches=branches)
    frames = paper_features(plant, 30.0)
    started = time.process_time()
    frames |= build_matrices(plant, CASE_DAY, frames)
    frames |= build_tree(plant, CASE_DAY, frames)
    cpu_s, quality = time.process_time() - started, frames["tree_quality"].iloc[0]
    shares = frames["tree_thresholds"].set_index("threshold_mw")[["history_share", "chain_share", "tree_share"]] * 100
    seconds, null = TREES[branches]
    return [
        *(name, reduction, branches, f"{quality.scenarios:,}"),
        f"{100 * quality.tree_null_probability:.2f}",
        f"{100 * quality.chain_null_probability:.2f}",
        f"{100 * (quality.tree_energy_mwh / quality.chain_energy_mwh - 1):+z.1f}",
        f"{quality.duration_gap_mw:.1f}",
        "; ".join(f"{mw:.0f} MW: {', '.join(f'{share:.1f}' for share in row)}" for mw, row in shares.iterrows()),
        f"{cpu_s:.2f}",
        f"{100 * null:.2f} %, {seconds:,} s" if (name, reduction) == ("ccgt", "plain") else "",
    ]


@click.command(help=__doc__)
def main() -> None:
    click.echo(f"| {' | '.join(_HEADINGS)} |\n{'|---' * len(_HEADINGS)}|")
    for name, sizes in (("ccgt", tuple(TREES)), ("vpp", (3, 4))):
        for reduction in ("preserving", "plain"):
            for branches in sizes:
                click.echo(f"| {' | '.join(map(str, measure(name, reduction, branches)))} |")


if __name__ == "__main__":
    main()
