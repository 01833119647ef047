"""Records a release for the tests beside this file: its surface, a home that it wrote, and what that home showed.

Run it in a checkout of the release, with this folder copied in: `python -m tests.release.record FOLDER`.
All data in the home is simulated.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from datetime import date
from pathlib import Path

from bidtree.simulate.demo_files import write_demo_files
from bidtree.store.home import open_home
from bidtree.store.warehouse import connect, relations
from tests.release.surface import surface

DAY = date(2019, 3, 12)
_COMMANDS = (
    "backtest --plant ccgt --from 2019-03-12 --to 2019-03-14",
    "plan --plant ccgt --day 2019-03-14",
    "replan --plant ccgt --day 2019-03-12 --session 2",
    "replan --plant ccgt --day 2019-03-12 --session 3",
    "backtest --plant chp --from 2019-03-12 --to 2019-03-12",
    "backtest --plant vpp --from 2019-03-12 --to 2019-03-12",
    "plan --plant chp --day 2019-03-15",  # degraded, since the days before it have no plan
    "init --plant bess --like battery",
    "backtest --plant bess --from 2019-03-12 --to 2019-03-13",
)
_ABOUT_TOMORROW = ("plants", "tomorrows_bids")  # these views show something else each day
_SMALL = {
    "nightly = true": "nightly = true\n[scenarios]\nbranches = 2\nwindow_days = 40\n",
    "[0, 4, 8, 12, 16, 20]": "[0, 8, 16]",
}


def record(folder, scratch):
    os.environ["BIDTREE_HOME"] = str(scratch / "home")
    home = open_home(schedule_examples=True)
    (folder / "surface.txt").write_text("".join(f"{fact}\n" for fact in sorted(surface(home))))
    for name in home.plant_names():
        text = home.plant_path(name).read_text()
        for old, new in _SMALL.items():
            text = text.replace(old, new)
        home.plant_path(name).write_text(text)
    files = write_demo_files(scratch / "files", home.plants()[0], DAY, history_days=40)
    state = scratch / "state.csv"
    state.write_text(f"plant,day,name,is_on,hours_in_state,power_mw,simulated\nccgt,{DAY},U1,true,9,100,true\n")
    for arguments in (["init"], ["ingest", *files, state], *map(str.split, _COMMANDS)):
        subprocess.run([sys.executable, "-m", "pipelines.cli", *arguments], check=True)
    (scratch / "shown").mkdir()
    with connect(home.lake) as connection:
        for name in {relation.name for relation in relations(home.lake)}.difference(_ABOUT_TOMORROW):
            connection.sql(f"FROM {name}").write_parquet(str(scratch / "shown" / f"{name}.parquet"))
    # The warehouse and Dagster's records hold this machine's paths, and the reports are large.
    with tarfile.open(folder / "home.tar.xz", "w:xz") as archive:
        for name in ("home/lake", "home/plants", "home/bids", "shown"):
            archive.add(scratch / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]), Path(scratch))
