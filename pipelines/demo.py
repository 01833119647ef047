"""The whole pipeline on simulated files."""

from bidtree.errors import BidtreeError
from bidtree.simulate.demo_files import DEMO_DAY, write_demo_files
from bidtree.sources.coverage import coverage
from bidtree.sources.ingest import ingest
from bidtree.store.home import PAPER_PLANTS, Home, open_home, shipped_plant
from bidtree.util.progress import Progress
from pipelines.launch import launcher
from pipelines.mending import mend_outputs


def run_demo(progress: Progress) -> Home:
    """Returns the home that it used."""
    home = open_home()
    mend_outputs(home, progress)
    if _is_in_use(home):
        home = open_home(home.root / "demo")
        progress(f"This home holds real data or edited plants, so the demo runs apart, in {home.root}")
    progress("Writing simulated history in GME's and Terna's file formats")
    paths = write_demo_files(home.root / "simulated-files", [home.plant(name) for name in PAPER_PLANTS])
    if reasons := [outcome.error for outcome in ingest(home, paths, progress=progress) if outcome.error]:
        raise BidtreeError("\n".join(reasons))
    for name in PAPER_PLANTS:
        with launcher(home, name, progress) as jobs:
            jobs.run("plan", DEMO_DAY)
    return home


def _is_in_use(home: Home) -> bool:
    sources = coverage(home.lake)
    edited = (home.plant_path(name).read_bytes() != shipped_plant(name) for name in PAPER_PLANTS)
    return bool((sources["days"] > sources["simulated_days"]).any()) or any(edited)
