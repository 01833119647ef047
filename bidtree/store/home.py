"""The folder that holds one installation's plants, data and results."""

import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
from filelock import Timeout

from bidtree.errors import DamagedFileError, InputError, OutdatedFileError
from bidtree.plant.plant_file import PLANT_NAME, PLANT_NAME_RULE, Plant, load_plant
from bidtree.plant.shipped import EXAMPLES, PAPER_PLANTS, SHIPPED_PLANTS, shipped_plant, starting_point
from bidtree.store.lake import Lake
from bidtree.store.lineage import settings_sha256
from bidtree.store.migration.steps import migrate
from bidtree.store.tables import TABLES
from bidtree.store.warehouse import refresh_warehouse
from bidtree.util.files import printable, read_json, write_bytes, write_json

FORMAT = 8
HOME_VARIABLE = "BIDTREE_HOME"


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

    def plant_names(self) -> list[str]:
        return sorted(path.stem for path in (self.root / "plants").glob("[!.]*.toml"))

    def plant(self, name: str) -> Plant:
        if not (PLANT_NAME.fullmatch(name) and self.plant_path(name).exists()) and name not in self.plant_names():
            names = self.plant_names()
            others = f"there are {', '.join(names)}" if names else "add one with `bidtree init`"
            raise InputError(f"{self.root / 'plants'}: no plant is named {name!r}; {others}")
        return load_plant(self.plant_path(name))

    def is_nightly(self, name: str) -> bool:
        """Whether the plant is scheduled. A broken file counts as scheduled, so that its run fails and tells why."""
        try:
            return self.plant(name).operation.nightly
        except InputError:
            return self.plant_path(name).exists()

    def nightly_count(self) -> int:
        """Returns how many plants share the time that is left before the gate."""
        return sum(plant.operation.nightly for plant in self.plants()[0])

    def lacks_example(self, name: str) -> bool:
        return name in PAPER_PLANTS and not self.plant_path(name).exists()

    def plant_or_example(self, name: str) -> Plant:
        """Returns the plant, or else the paper's example of that name. It is only for work that stores nothing."""
        if not self.lacks_example(name):
            return self.plant(name)
        example = load_plant(SHIPPED_PLANTS / f"{name}.toml")
        return example.model_copy(update={"operation": example.operation.model_copy(update={"nightly": False})})

    def plants(self) -> tuple[list[Plant], list[InputError]]:
        """Returns the plants that load, and the others' faults: one bad file must not cost another plant its bid."""
        plants, faults = [], []
        for name in self.plant_names():
            try:
                plants.append(self.plant(name))
            except InputError as fault:
                faults.append(fault)
        return plants, faults


def add_example(home: Home, name: str) -> None:
    write_bytes(home.plant_path(name), shipped_plant(name, nightly=False))


def open_home(root: str | Path | None = None, *, schedule_examples: bool = False) -> Home:
    """Opens the home at `root`, else at BIDTREE_HOME, else at data/. A new one without plants gets the paper's."""
    return _opened(root, {name: shipped_plant(name, nightly=schedule_examples) for name in PAPER_PLANTS})


def require_home() -> None:
    """Refuses a folder that is no home. One made by a command that only reads would pass for all being well."""
    home = located_home()
    if not ((home.lake.root / "format.json").exists() or home.plant_names()):
        raise InputError(
            f"{home.root} is no bidtree home. Set {HOME_VARIABLE} to yours, or make one with `bidtree init`"
        )


def located_home(root: str | Path | None = None) -> Home:
    return Home(Path(root or os.environ.get(HOME_VARIABLE) or "data").expanduser().resolve())


def _opened(root: str | Path | None, first_plants: dict[str, bytes]) -> Home:
    home = located_home(root)
    marker = home.lake.root / "format.json"
    if not marker.exists():
        _create(home, marker, first_plants)
    if _format(marker) < FORMAT:
        _migrate(home, marker)
    if not home.lake.is_writable:
        return home
    home.lake.finish_input_change()
    home.inbox.mkdir(exist_ok=True)
    # Neither an analyst's session nor a damaged file may cost a bid. `mend_outputs` names the file.
    with suppress(OutdatedFileError, DamagedFileError):
        refresh_warehouse(home.lake, home.warehouse_path)
    _list_plants(home)
    return home


def fault_text(fault: object) -> str:
    return "\n".join(map(printable, str(fault).splitlines()))


def _list_plants(home: Home) -> None:
    def row(name: str) -> dict[str, object]:
        try:
            plant = home.plant(name)
        except InputError as fault:
            return {"plant": printable(name), "nightly": True, "file_fault": fault_text(fault)}
        facts = plant.model_dump(include={"zone", "unit_code", "export_limit_mw"})
        facts |= {"nightly": plant.operation.nightly, "in_asm": plant.market.asm}
        return {"plant": name, **facts, "settings_sha256": settings_sha256(plant)}

    with home.lake.lock("plant_files"), suppress(OutdatedFileError):  # the next command tries again
        columns = [column.name for column in TABLES["plant_files"].columns]
        home.lake.put_whole("plant_files", pd.DataFrame(map(row, home.plant_names()), columns=columns, dtype=object))


def _create(home: Home, marker: Path, first_plants: dict[str, bytes]) -> None:
    with home.lake.lock("format"):
        if marker.exists():  # another process was first
            return
        for name, text in () if home.plant_names() else first_plants.items():
            write_bytes(home.plant_path(name), text)
        write_json(marker, {"format": FORMAT})


def _format(marker: Path) -> int:
    try:
        content = read_json(marker)
    except InputError as fault:
        remedy = 'Restore it, or write {"format": N} into it, with the N of the release that last used this home'
        raise InputError(f"{fault}. {remedy}") from None
    found = content.get("format") if isinstance(content, dict) else None
    if not isinstance(found, int) or not 1 <= found <= FORMAT:
        raise InputError(
            f"{marker}: this home has format version {found!r}, and this release reads 1 to {FORMAT}. "
            "Nothing was changed; upgrade bidtree to open it."
        )
    return found


def _migrate(home: Home, marker: Path) -> None:
    if not home.lake.is_writable:
        raise InputError(
            f"{home.root} is of an earlier release, and must be migrated: copy it to a disk with room to write"
        )
    with home.lake.lock("format"), ExitStack() as stack:
        if _format(marker) == FORMAT:  # another process was first
            return
        try:
            stack.enter_context(home.lake.lock("serve").acquire(blocking=False))
        except Timeout:
            raise InputError(
                f"{home.root} must be migrated to this release's format, but `bidtree serve` of an earlier release "
                "is running on it. Nothing was changed. Stop that first, and then run this command again"
            ) from None
        migrate(home.lake)
        write_json(marker, {"format": FORMAT})


def init_home(plant: str, like: str = "template") -> Home:
    """Adds a plant of the user's own. A new home gets no other."""
    if not PLANT_NAME.fullmatch(plant):
        raise InputError(f"{plant!r}: {PLANT_NAME_RULE}")
    if like not in EXAMPLES:
        raise InputError(f"there is no example named {like!r}; there are {', '.join(EXAMPLES)}")
    home = _opened(None, {})
    if home.plant_path(plant).exists():
        raise InputError(f"{home.plant_path(plant)} exists and is left as it is; choose another name with --plant")
    write_bytes(home.plant_path(plant), starting_point(like))
    return home
