"""Names a day's bid files."""

from datetime import date
from pathlib import Path
from typing import NamedTuple

from bidtree.market.gates import ASM, DAM


class BidFile(NamedTuple):
    sheet: str  # in the workbook
    link: str  # what a link to it says
    market: str
    side: str
    form: str = "step"

    @property
    def kind(self) -> tuple[str, str, str]:
        """The market, side and form of its orders."""
        return self.market, self.side, self.form


# By the view of `orders` that each is written from.
BID_FILES = {
    "dam_bid_steps": BidFile("DAM bid steps", "DAM sales", DAM, "sell"),
    "dam_purchase_steps": BidFile("DAM purchase steps", "DAM purchases", DAM, "buy"),
    "dam_blocks": BidFile("DAM blocks", "DAM blocks", DAM, "sell", "block"),
    "asm_offers": BidFile("ASM offers", "ASM offers", ASM, "sell"),
}


def csv_path(folder: Path, plant: str, day: date, view: str) -> Path:
    return folder / f"{plant}-{day}-{view.replace('_', '-')}.csv"


def orders_path(folder: Path, plant: str, day: date, gate: str) -> Path:
    """The file with all of a plant's orders for one gate. Its columns are the same at every gate."""
    return folder / f"{plant}-{day}-{gate}-orders.csv"


def fleet_orders_path(bids: Path, day: date, gate: str) -> Path:
    return orders_path(bids, "fleet", day, gate)


def workbook_path(folder: Path, plant: str, day: date) -> Path:
    return folder / f"{plant}-{day}-bids.xlsx"


def entered_files(folder: Path, plant: str, day: date, *, in_asm: bool, offers_hold: bool = True) -> dict[str, Path]:
    """Returns a plan's files that a trader enters, by what a link to each says.

    Those of purchases and of blocks may not exist.
    """
    paths = {
        file.link: csv_path(folder, plant, day, view)
        for view, file in BID_FILES.items()
        if (in_asm and offers_hold) or file.market == DAM
    }
    return {"Workbook": workbook_path(folder, plant, day), **paths} if offers_hold else paths


def outdated_note_path(folder: Path, plant: str, day: date) -> Path:
    """This file lies beside the day's bid files while any of them could not be replaced."""
    return folder / f"{plant}-{day}-OUT-OF-DATE.txt"
