"""What changed since the earlier versions of a day's plan, and so whether the bid must be submitted again."""

from dataclasses import dataclass
from typing import Any

from bidtree.store.lake import Lake
from bidtree.store.outputs import BID_FILES
from bidtree.store.versions import PlanVersion, versions

_MOST_COMPARED = 3
_MOST_RANGES = 4
# By period: each step's total in kW and price in cents, which is as fine as the bid files are.
Steps = dict[int, list[tuple[int, int]]]


@dataclass(frozen=True)
class Change:
    since_version: int
    submit_again: bool  # the DAM bid differs
    text: str


@dataclass(frozen=True)
class _Bid:
    number: int
    parts: dict[str, Steps]
    economics: dict[str, Any]
    sources: set[tuple[str, str]]


def changes(lake: Lake, version: PlanVersion) -> list[Change]:
    """Against the last few, newest first, since any of them may be the one that was submitted."""
    earlier = [each for each in versions(lake, version.plant, version.day) if each.number < version.number]
    if not earlier:
        return []
    now = _read(version)
    return [_compared(_read(each), now) for each in reversed(earlier[-_MOST_COMPARED:])]


def _read(version: PlanVersion) -> _Bid:
    orders = version.rows("orders", "market", "side", "period", "total_mw", "price_eur_mwh")
    parts: dict[str, Steps] = {file.link: {} for file in BID_FILES.values()}
    for file in BID_FILES.values():
        for order in (order for order in orders if (order["market"], order["side"]) == (file.market, file.side)):
            step = int(round(1000 * order["total_mw"], 2)), round(100 * order["price_eur_mwh"])
            parts[file.link].setdefault(order["period"], []).append(step)
    sources = {(row["source"], row["sha256"]) for row in version.rows("plan_lineage", "source", "sha256")}
    return _Bid(version.number, parts, version.rows("plan_economics", "dam_mwh", "profit_eur")[0], sources)


def _compared(old: _Bid, new: _Bid) -> Change:
    differences = {name: _difference(old.parts[name], steps) for name, steps in new.parts.items()}
    again = bool(differences["DAM sales"] or differences["DAM purchases"])
    sentences = [f"{name} differ in {words}." for name, words in differences.items() if words]
    if not again:
        sentences.insert(0, "The DAM bid is the same." if sentences else "The bids are the same.")
    for label, column, unit in (("Planned sale", "dam_mwh", "MWh"), ("Expected profit", "profit_eur", "EUR")):
        if (was := round(old.economics[column])) != (now := round(new.economics[column])):
            sentences.append(f"{label}: from {was:,} to {now:,} {unit}.")
    if old.sources and (causes := sorted({source for source, _ in old.sources ^ new.sources})):
        sentences.append(f"Changed since: {', '.join(causes)}.")
    return Change(old.number, again, " ".join(sentences))


def _difference(old: Steps, new: Steps) -> str:
    if not (periods := sorted(period for period in old.keys() | new.keys() if old.get(period) != new.get(period))):
        return ""
    pairs = [(old.get(period, []), new.get(period, [])) for period in periods]
    moved_kw = max(abs(max(was, default=(0,))[0] - max(now, default=(0,))[0]) for was, now in pairs)
    sizes = [f"up to {moved_kw / 1000:g} MW"] if moved_kw else []
    if all([kw for kw, _ in was] == [kw for kw, _ in now] for was, now in pairs):
        cents = max(abs(a[1] - b[1]) for was, now in pairs for a, b in zip(was, now, strict=True))
        sizes = [f"price alone, up to {cents / 100:.2f} EUR/MWh"]
    return _named(periods) + "".join(f", by {size}" for size in sizes)


def _named(periods: list[int]) -> str:
    firsts = [period for period in periods if period - 1 not in periods]
    lasts = [period for period in periods if period + 1 not in periods]
    if len(firsts) > _MOST_RANGES:
        return f"{len(periods)} periods from {periods[0]} to {periods[-1]}"
    ranges = (str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
    return f"period{'s' * (len(periods) > 1)} {', '.join(ranges)}"
