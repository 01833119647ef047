"""A caveat is one thing that is wrong with a bid. They are stored once, and all that shows a bid reads them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

# Do not send the bid; check it before you send it; it is ready all the same.
ERROR, WARNING, NOTE = SEVERITIES = ("error", "warning", "note")


class Kind(NamedTuple):
    severity: str
    title: str


KINDS = {
    "bid_files": Kind(ERROR, "Bid files"),
    "out_of_date": Kind(ERROR, "Out of date"),
    "simulated": Kind(ERROR, "Simulated"),
    "placeholder_unit_code": Kind(ERROR, "Not your unit"),
    "no_carbon_cost": Kind(ERROR, "No carbon cost"),
    "late_input": Kind(WARNING, "Late input"),
    "under_counted_calls": Kind(WARNING, "Too few calls"),
    "over_counted_calls": Kind(WARNING, "Misread calls"),
    "guessed_state": Kind(WARNING, "Guessed state"),
    "adjusted_state": Kind(WARNING, "Adjusted state"),
    "run_failed": Kind(WARNING, "Failed run"),
    "plant_file": Kind(WARNING, "Broken plant file"),
    "damaged_file": Kind(WARNING, "Damaged file"),
    "after_gate": Kind(NOTE, "After the gate"),
    "offers_replaced": Kind(NOTE, "ASM offers"),
    "hindsight": Kind(NOTE, "Hindsight"),
    "early_blocks": Kind(NOTE, "Blocks before 2025"),
    "absent_unit": Kind(NOTE, "Absent unit"),
    "cut_short": Kind(NOTE, "Cut short"),
    "coarse_tree": Kind(NOTE, "Coarse tree"),
    "rounding": Kind(NOTE, "Rounding"),
}
# These are about the home as it is now, and say nothing of the plan. So its report and its workbook leave them out.
OF_THE_HOME = ("bid_files", "run_failed", "plant_file", "damaged_file")


@dataclass(frozen=True)
class Caveat:
    code: str  # a key of KINDS
    text: str
    remedy: str

    @property
    def severity(self) -> str:
        return KINDS[self.code].severity

    @property
    def title(self) -> str:
        return KINDS[self.code].title

    @property
    def line(self) -> str:
        """Returns the text and the remedy, as a person reads them."""
        return f"{self.text.removesuffix('.')}. {self.remedy.removesuffix('.')}."

    @property
    def row(self) -> dict[str, str]:
        return {"code": self.code, "severity": self.severity, "text": self.text, "remedy": self.remedy}


AFTER_GATE = Caveat("after_gate", "The plan was made after gate closure", "It is too late to bid it on the DAM")
CUT_SHORT = Caveat("cut_short", "The solver ran out of time", "A longer time limit may find a better plan")
OFFERS_REPLACED = Caveat(
    "offers_replaced",
    "The plan's ASM offers no longer hold, since the day has been traded or replanned",
    "Send those of the newest replan",
)
EARLY_BLOCKS = Caveat(
    "early_blocks",
    "The bid has blocks, though the DAM took none before 2025",
    "For what could really be bid, remove market.blocks = true from the plant file",
)
NOT_WRITTEN = Caveat("bid_files", "The bid files are not written yet", "Wait for the run, or run bidtree report")


def simulated(input_names: Sequence[str]) -> Caveat:
    """Names the simulated inputs. If there are none, it is the plan of the day before that was simulated."""
    names = ", ".join(input_names) or "state_at_midnight"
    remedy = "Ingest real data in its place" if input_names else "Declare the state at midnight"
    return Caveat(
        "simulated",
        f"The plan rests on simulated data, and is not for the market: {names}",
        f"{remedy}. Then plan again",
    )


def guessed_state(part_names: Sequence[str]) -> Caveat:
    text = f"The state at midnight of {', '.join(part_names)} is only the plant file's guess"
    return Caveat("guessed_state", text, "Ingest a table of the declared state with bidtree ingest. Then plan again")


def hindsight(reason: str) -> Caveat:
    return Caveat("hindsight", f"The plan may have known too much: {reason}", "Do not count on what it earns")


def in_order(caveats: Iterable[Caveat]) -> list[Caveat]:
    """Returns each caveat once, the gravest first."""
    return sorted(set(caveats), key=lambda each: (SEVERITIES.index(each.severity), each.code, each.text))


def against_ready(caveats: Iterable[Caveat]) -> list[Caveat]:
    """Returns the caveats that keep a bid from being ready."""
    return [each for each in caveats if each.severity != NOTE]


def caveat_frame(caveats: Iterable[Caveat]) -> pd.DataFrame:
    return pd.DataFrame([each.row for each in in_order(caveats)], columns=["code", "severity", "text", "remedy"])


def caveats_of(rows: Iterable[Mapping[Any, Any]]) -> list[Caveat]:
    return [Caveat(row["code"], row["text"], row["remedy"]) for row in rows]
