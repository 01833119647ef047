"""The folder that holds one installation's plants, data and results."""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bidtree.errors import InputError, OutdatedFileError
from bidtree.plant.plant_file import PLANT_NAME, PLANT_NAME_RULE, Plant, load_plant
from bidtree.store.lake import Lake
from bidtree.store.migration import add_missing_columns
from bidtree.store.outputs import bid_paths, version_in_bids, version_in_report
from bidtree.store.versions import mark_unpublished, version_in_force
from bidtree.store.warehouse import refresh_warehouse
from bidtree.util.files import read_json, write_bytes, write_json

FORMAT = 5
HOME_VARIABLE = "BIDTREE_HOME"
PAPER_PLANTS = ("ccgt", "chp", "vpp")
EXAMPLES = ("template", "battery", "solar", *PAPER_PLANTS)
SHIPPED_PLANTS = Path(__file__).parents[1] / "plant" / "examples"
_UNSCHEDULED = (b"nightly = true", b"nightly = false")


@dataclass(frozen=True)
class Home:
    root: Path

    @property
    def lake(self) -> Lake:
        return Lake(self.root / "lake")

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def bids(self) -> Path:
        return self.root / "bids"

    @property
    def warehouse_path(self) -> Path:
        return self.root / "warehouse.duckdb"

    def plant_path(self, name: str) -> Path:
        return self.root / "plants" / f"{name}.toml"

    def report_path(self, plant: str, day: date) -> Path:
        return self.reports / plant / f"{day}.html"

    def versions_shown(self, plant: str, day: date) -> set[int | None]:
        """The versions that the day's CSV files and report name, and None for any that is missing."""
        tables = bid_paths(self.bids / plant, plant, day)[:2]
        return {*map(version_in_bids, tables), version_in_report(self.report_path(plant, day))}

    def plant_names(self) -> list[str]:
        return sorted(path.stem for path in (self.root / "plants").glob("[!.]*.toml"))

    def plant(self, name: str) -> Plant:
        if name not in (names := self.plant_names()):
            raise InputError(f"{self.root / 'plants'}: no plant is named {name!r}; there are {', '.join(names)}")
        return load_plant(self.plant_path(name))

    def plants(self) -> tuple[list[Plant], list[InputError]]:
        """The plants that load, and the faults of the others: one bad file must not cost another plant its bid."""
        plants, faults = [], []
        for name in self.plant_names():
            try:
                plants.append(self.plant(name))
            except InputError as fault:
                faults.append(fault)
        return plants, faults


def shipped_plant(name: str) -> bytes:
    return (SHIPPED_PLANTS / f"{name}.toml").read_bytes()


def open_home(root: str | Path | None = None, *, schedule_examples: bool = True) -> Home:
    """Open the home at `root`, else at BIDTREE_HOME, else at data/, and make what it lacks."""
    home = Home(Path(root or os.environ.get(HOME_VARIABLE) or "data").expanduser().resolve())
    marker = home.lake.root / "format.json"
    if marker.exists():
        if _format(marker) < FORMAT:
            _migrate(home, marker)
    else:
        write_json(marker, {"format": FORMAT})
    home.inbox.mkdir(exist_ok=True)
    for name in PAPER_PLANTS:
        if not home.plant_path(name).exists():
            text = shipped_plant(name)
            write_bytes(home.plant_path(name), text if schedule_examples else text.replace(*_UNSCHEDULED))
    with suppress(OutdatedFileError):  # an analyst's session must not cost a bid; `mend_outputs` names the file
        refresh_warehouse(home.lake, home.warehouse_path)
    return home


def _format(marker: Path) -> int:
    content = read_json(marker)
    found = content.get("format") if isinstance(content, dict) else None
    if not isinstance(found, int) or not 1 <= found <= FORMAT:
        raise InputError(
            f"{marker}: this home has format version {found!r}, and this release reads 1 to {FORMAT}. "
            "Nothing was changed; upgrade bidtree to open it."
        )
    return found


def _migrate(home: Home, marker: Path) -> None:
    with home.lake.lock("format"):
        if _format(marker) == FORMAT:  # another process was first
            return
        add_missing_columns(home.lake)
        # Format 1 kept no word of a run that died before it wrote its files.
        for second in home.lake.root.glob("plans/*/*/2"):
            plant, day = second.parent.parent.name, date.fromisoformat(second.parent.name)
            version = version_in_force(home.lake, plant, day)
            if version and home.versions_shown(plant, day) - {None, version.number}:
                mark_unpublished(home.lake, version)
        write_json(marker, {"format": FORMAT})


def init_home(plant: str, like: str = "template") -> Home:
    """A home for the user's own plant. In a new one, the paper's three stay out of the nightly schedule."""
    if not PLANT_NAME.fullmatch(plant):
        raise InputError(f"{plant!r}: {PLANT_NAME_RULE}")
    if like not in EXAMPLES:
        raise InputError(f"there is no example named {like!r}; there are {', '.join(EXAMPLES)}")
    home = open_home(schedule_examples=False)
    if home.plant_path(plant).exists():
        raise InputError(f"{home.plant_path(plant)} exists and is left as it is; choose another name with --plant")
    write_bytes(home.plant_path(plant), shipped_plant(like))
    return home
