"""Compares a plan with the day's earlier versions, to tell whether the bid must be submitted again."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from bidtree.market.gates import DAM
from bidtree.store.lake import Lake
from bidtree.store.outputs import BID_FILES
from bidtree.store.versions import PlanVersion, versions

_MOST_COMPARED = 3
_MOST_RANGES = 4


@dataclass(frozen=True)
class Change:
    since_version: int
    submit_again: bool  # the DAM bid differs
    text: str


class _Step(NamedTuple):  # as precise as the bid files are
    total_kw: int
    price_cents: int


Curves = dict[int, list[_Step]]  # by period


class _Bid:
    def __init__(self, version: PlanVersion) -> None:
        self.number = version.number
        self.economics: dict[str, Any] = version.rows("plan_economics", "dam_mwh", "profit_eur")[0]
        self.sources = {(row["source"], row["sha256"]) for row in version.rows("plan_lineage", "source", "sha256")}
        self.curves: dict[tuple[str, str], Curves] = defaultdict(dict)  # by market and side
        for order in version.rows("orders", "market", "side", "period", "total_mw", "price_eur_mwh"):
            step = _Step(int(round(1000 * order["total_mw"], 2)), round(100 * order["price_eur_mwh"]))
            self.curves[order["market"], order["side"]].setdefault(order["period"], []).append(step)


def changes(lake: Lake, version: PlanVersion) -> list[Change]:
    """Compares a version with each of the few before it, the newest first. Any of them may have been submitted."""
    earlier = [other for other in versions(lake, version.plant, version.day) if other.number < version.number]
    if not earlier:
        return []
    new = _Bid(version)
    return [_compare(_Bid(old), new) for old in reversed(earlier[-_MOST_COMPARED:])]


def _compare(old: _Bid, new: _Bid) -> Change:
    sentences, submit_again = [], False
    for file in BID_FILES.values():
        if difference := _difference(old.curves[file.market, file.side], new.curves[file.market, file.side]):
            sentences.append(f"{file.link} differ in {difference}.")
            submit_again |= file.market == DAM
    if not submit_again:
        sentences.insert(0, "The DAM bid is the same." if sentences else "The bids are the same.")
    for label, column, unit in (("Planned sale", "dam_mwh", "MWh"), ("Expected profit", "profit_eur", "EUR")):
        if (was := round(old.economics[column])) != (now := round(new.economics[column])):
            sentences.append(f"{label}: from {was:,} to {now:,} {unit}.")
    if causes := sorted({source for source, _ in old.sources - new.sources}):
        sentences.append(f"Changed since: {', '.join(causes)}.")
    return Change(old.number, submit_again, " ".join(sentences))


def _difference(old: Curves, new: Curves) -> str:
    """Says in which periods the curves differ, and by how much. The text is empty if they do not."""
    if not (periods := sorted(period for period in old.keys() | new.keys() if old.get(period) != new.get(period))):
        return ""
    pairs = [(old.get(period, []), new.get(period, [])) for period in periods]
    if all([step.total_kw for step in was] == [step.total_kw for step in now] for was, now in pairs):
        cents = max(abs(a.price_cents - b.price_cents) for was, now in pairs for a, b in zip(was, now, strict=True))
        return f"{_periods_in_words(periods)}, by price alone, up to {cents / 100:.2f} EUR/MWh"
    moved_kw = max(abs(_total_kw(was) - _total_kw(now)) for was, now in pairs)
    return _periods_in_words(periods) + (f", by up to {moved_kw / 1000:g} MW" if moved_kw else "")


def _total_kw(curve: list[_Step]) -> int:
    return max((step.total_kw for step in curve), default=0)


def _periods_in_words(periods: list[int]) -> str:
    firsts = [period for period in periods if period - 1 not in periods]
    lasts = [period for period in periods if period + 1 not in periods]
    if len(firsts) > _MOST_RANGES:
        return f"{len(periods)} periods from {periods[0]} to {periods[-1]}"
    ranges = (str(first) if first == last else f"{first} to {last}" for first, last in zip(firsts, lasts, strict=True))
    return f"{'periods' if len(periods) > 1 else 'period'} {', '.join(ranges)}"
