"""The steps of the migration, in order."""

from contextlib import suppress
from datetime import date

from bidtree.errors import DamagedFileError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.store.lake import Lake
from bidtree.store.migration.caveats import add_caveats
from bidtree.store.migration.columns import add_missing_columns
from bidtree.store.migration.orders import convert_plan, convert_replans
from bidtree.store.migration.settings import update_settings
from bidtree.store.outputs import csv_path
from bidtree.store.unpublished import mark_unpublished
from bidtree.store.versions import versions
from bidtree.util.files import remove


def migrate(lake: Lake) -> None:
    home_root = lake.root.parent
    update_settings(home_root)
    convert_replans(lake)
    add_missing_columns(lake)
    for folder in sorted(lake.root.glob("plans/*/????-??-??")):
        plant, day = folder.parent.name, date.fromisoformat(folder.name)
        for version in versions(lake, plant, day):
            for step in (convert_plan, add_caveats):
                with suppress(DamagedFileError, FileNotFoundError):  # one damaged plan must not keep the home shut
                    step(version)
            # A bid that can still be sent gets its files anew, without the bid in two steps, which nothing updates.
            if calendar.now_utc() < gate_closure_utc(day):
                remove(csv_path(home_root / "bids" / plant, plant, day, "dam_bids"))
                mark_unpublished(lake, plant, day, version.number)
