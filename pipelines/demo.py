"""Runs the whole pipeline on simulated files."""

from bidtree.errors import BidtreeError
from bidtree.plant.shipped import PAPER_PLANTS, shipped_plant
from bidtree.simulate.demo_files import DEMO_DAY, write_demo_files
from bidtree.sources.coverage import coverage
from bidtree.sources.ingest import ingest
from bidtree.store.home import Home, add_example, open_home
from bidtree.util.progress import Progress
from pipelines.launch import launcher
from pipelines.mending import mend_outputs


def run_demo(progress: Progress) -> Home:
    """Returns the home that it used."""
    home = demo_home(progress)
    progress("Writing simulated history in GME's and Terna's file formats")
    paths = write_demo_files(home.root / "simulated-files", [home.plant(name) for name in PAPER_PLANTS])
    if reasons := [outcome.error for outcome in ingest(home, paths, progress=progress) if outcome.error]:
        raise BidtreeError("\n".join(reasons))
    for name in PAPER_PLANTS:
        with launcher(home, name, progress) as jobs:
            jobs.run("plan", DEMO_DAY)
    return home


def demo_home(progress: Progress) -> Home:
    home = open_home()
    mend_outputs(home, progress)
    if _is_in_use(home):
        home = open_home(home.root / "demo")
        progress(f"This home holds real data or plants of its own, so the demo runs apart, in {home.root}")
        for name in filter(home.lacks_example, PAPER_PLANTS):
            add_example(home, name)
    return home


def _is_in_use(home: Home) -> bool:
    def is_as_shipped(name: str) -> bool:
        return home.plant_path(name).read_bytes() in (shipped_plant(name), shipped_plant(name, nightly=False))

    if home.plant_names() != list(PAPER_PLANTS) or not all(map(is_as_shipped, PAPER_PLANTS)):
        return True
    sources = coverage(home.lake)
    return bool((sources["days"] > sources["simulated_days"]).any())
