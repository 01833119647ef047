"""Compares a decision with others at its gate, to tell whether the orders must be submitted again."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from bidtree.market.gates import DAM, XBID, XBID_LEAD
from bidtree.store.decisions import Stored, StoredDecision
from bidtree.store.lake import Lake
from bidtree.store.outputs import BID_FILES
from bidtree.store.replans import Replan, replans
from bidtree.store.submissions import submissions
from bidtree.store.versions import PlanVersion, versions

_MOST_COMPARED = 3
_MOST_RANGES = 4
_SIDES = {"sell": "Sales", "buy": "Purchases"}


@dataclass(frozen=True)
class Change:
    since_version: int
    submit_again: bool  # the orders for the gate differ
    text: str
    was_sent: bool  # `bidtree sent` has recorded that version

    @property
    def advice(self) -> str:
        if self.submit_again:
            return f"Submit again{':' if self.was_sent else ' if'} you sent version {self.since_version}."
        return f"No need to submit again after version {self.since_version}."


class _Step(NamedTuple):  # as precise as the bid files are
    total_kw: int
    price_cents: int


Curves = dict[int, list[_Step]]  # by period


def changes(lake: Lake, version: PlanVersion) -> list[Change]:
    """Compares a plan with the version that was sent. If none is on record, any of the last few may have been."""
    others = _to_compare(lake, version, versions(lake, version.plant, version.day))
    return [_compare_plans(old, version, is_sent) for old, is_sent in others]


def replan_changes(lake: Lake, replan: Replan) -> list[Change]:
    """Compares a replan in the same way with the others at its gate."""
    new, found = _curves(replan), []
    since_utc = replan.closes_utc + XBID_LEAD if replan.gate == XBID else None  # earlier periods have closed
    for other, is_sent in _to_compare(lake, replan, replans(lake, replan.plant, replan.day, replan.gate)):
        old = _curves(other, since_utc)
        differences = {kind[1]: _difference(old[kind], new[kind]) for kind in sorted({*old, *new})}
        sentences = [f"{_SIDES[side]} differ in {where}." for side, where in differences.items() if where]
        found.append(Change(other.number, bool(sentences), " ".join(sentences) or "The orders are the same.", is_sent))
    return found


def _to_compare(lake: Lake, decision: Stored, stored: list[Stored]) -> list[tuple[Stored, bool]]:
    """Returns those versions, the newest first, each with whether it is known to have been sent."""
    sent = submissions(lake, decision.plant, decision.day)
    if decision.gate in sent:
        return [(other, True) for other in stored if other.number == sent[decision.gate] != decision.number]
    return [(other, False) for other in reversed(stored) if other.number < decision.number][:_MOST_COMPARED]


def _curves(decision: StoredDecision, since_utc: datetime | None = None) -> dict[tuple[str, str, str], Curves]:
    """Returns its curves by market, side and form."""
    curves: dict[tuple[str, str, str], Curves] = defaultdict(dict)
    for order in decision.rows("orders", "market", "side", "form", "period", "start_utc", "total_mw", "price_eur_mwh"):
        if since_utc and order["start_utc"].replace(tzinfo=UTC) < since_utc:
            continue
        step = _Step(int(round(1000 * order["total_mw"], 2)), round(100 * order["price_eur_mwh"]))
        curves[order["market"], order["side"], order["form"]].setdefault(order["period"], []).append(step)
    return curves


def _compare_plans(old: PlanVersion, new: PlanVersion, is_sent: bool) -> Change:
    sentences, submit_again, old_curves, new_curves = [], False, _curves(old), _curves(new)
    for file in BID_FILES.values():
        if difference := _difference(old_curves[file.kind], new_curves[file.kind]):
            sentences.append(f"{file.link} differ in {difference}.")
            submit_again |= file.market == DAM
    if not submit_again:
        sentences.insert(0, "The DAM bid is the same." if sentences else "The bids are the same.")
    (before,), (after,) = (plan.rows("plan_economics", "dam_mwh", "profit_eur") for plan in (old, new))
    for label, column, unit in (("Planned sale", "dam_mwh", "MWh"), ("Expected profit", "profit_eur", "EUR")):
        if (was := round(before[column])) != (now := round(after[column])):
            sentences.append(f"{label}: from {was:,} to {now:,} {unit}.")
    if causes := sorted({source for source, _ in _sources(old) - _sources(new)}):
        sentences.append(f"Changed since: {', '.join(causes)}.")
    return Change(old.number, submit_again, " ".join(sentences), is_sent)


def _sources(plan: PlanVersion) -> set[tuple[str, str]]:
    return {(row["source"], row["sha256"]) for row in plan.rows("plan_lineage", "source", "sha256")}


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
