"""Reads what the lake knows of one plant's ASM calls: under which code, from which markets, and on which days."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtree.market.rules import MB_OFFERS_DELAY_DAYS, PUBLIC_OFFERS_DELAY_DAYS
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake
from bidtree.store.tables.calls import ALL_UNITS, MB, MSD
from bidtree.util.arrays import Bools

# A record is what one origin says of one day. Its rank is OWN or GME, plus SIMULATED if it is. The lowest rank wins.
OWN, GME, SIMULATED, UNKNOWN = 0, 1, 2, 4
MISREAD = "an earlier release read GME's offers so that the calls may be too large"


@dataclass(frozen=True, eq=False)
class CallRecords:
    """`days` has the rows of asm_days, a row for each market, with `rank` and:

    - `absent`: the day's MSD file lists its units, and the plant is in none of the day's files;
    - `partial`: only one of MSD and MB is known. Simulated calls stand for both.
    """

    days: pd.DataFrame
    calls: pd.DataFrame  # the rows of asm_accepted, of every rank; those of the MSD and the MB add up

    @property
    def known(self) -> pd.DataFrame:
        is_absent = self.days["absent"].to_numpy()
        return self.days[~is_absent] if is_absent.any() else self.days

    @property
    def absent_days(self) -> list[date]:
        """The days on which the unit is absent from GME's files, unless the plant's own records cover them."""
        day, rank, is_absent = (self.days[column].to_numpy() for column in ("day", "rank", "absent"))
        return sorted(set(day[is_absent]) - set(day[rank == OWN]))

    def best_calls(self) -> pd.DataFrame:
        """Returns the calls that no record of a better rank hides."""
        if self.calls.empty or self.calls["rank"].max() <= self.days["rank"].min():
            return self.calls
        calls, known = self.calls, self.known
        pairs = calls.reset_index().merge(known[["day", "rank", "known_until_utc"]], on="day", suffixes=("", "_other"))
        hidden = (pairs["rank_other"] < pairs["rank"]) & (pairs["start_utc"] < pairs["known_until_utc"])
        return calls[~calls.index.isin(pairs["index"][hidden])]


def lists_every_unit(days: pd.DataFrame) -> Bools:
    """Tells which rows of `CallRecords.days` name the units that were not called too. Only a real MSD file does."""
    rank, market, lists_units = (days[column].to_numpy() for column in ("rank", "market", "lists_units"))
    return np.asarray((rank == GME) & (market == MSD) & lists_units, bool)


def misread_days(days: pd.DataFrame, calls: pd.DataFrame) -> list[date]:
    """Returns the days on which one of these calls comes from a file that `needs_reingesting`."""
    if not days["needs_reingesting"].any():
        return []
    return sorted(set(calls.merge(days.loc[days["needs_reingesting"], ["day", "market", "rank"]])["day"]))


def read_call_records(lake: Lake, plant: Plant, first: date, last: date, bid_for: date | None = None) -> CallRecords:
    """With `bid_for`, uses only those of GME's files that were published when that day's bid was due."""

    def ranked(rows: pd.DataFrame) -> pd.DataFrame:
        is_own = rows["origin"].to_numpy() == "own"
        rank = np.where(is_own, OWN, GME) + np.where(rows["simulated"], SIMULATED, 0)
        ordinal = np.fromiter((day.toordinal() for day in rows["day"].tolist()), np.int64, len(rows))
        rows = rows.assign(rank=rank, record=ordinal * UNKNOWN + rank)  # a number for each day and rank
        if bid_for is None:
            return rows
        delay_days = np.where(rows["market"] == MB, MB_OFFERS_DELAY_DAYS, PUBLIC_OFFERS_DELAY_DAYS)
        published: pd.DataFrame = rows[is_own | (ordinal + delay_days < bid_for.toordinal())]
        return published

    def under_each_code(name: str) -> pd.DataFrame:
        found = [lake.read(name, first, last, hidden=True, unit=code) for code in plant.unit_codes]
        return pd.concat(found, ignore_index=True) if found[1:] else found[0]

    days = lake.read("asm_days", first, last, hidden=True)
    days = ranked(days[np.isin(days["unit"].to_numpy(), [*plant.unit_codes, ALL_UNITS])])
    calls, is_listing = ranked(under_each_code("asm_accepted")), lists_every_unit(days)
    listed = [ranked(under_each_code("asm_units").assign(origin="gme"))] if is_listing.any() else []
    code_of = _newest_codes(plant, [days, calls, *listed])
    record = days["record"].to_numpy()
    is_of_one_market = (days["rank"].to_numpy() == GME) & np.isin(days["market"].to_numpy(), [MSD, MB])
    days = days.assign(
        absent=np.isin(record, record[is_listing]) & ~np.isin(record, list(code_of)),
        partial=is_of_one_market & ~days["record"].duplicated(keep=False).to_numpy(),
    )
    if not plant.earlier_unit_codes:
        return CallRecords(days, calls)
    days, calls = (
        rows[(rows["unit"] == ALL_UNITS) | (rows["unit"] == rows["record"].map(code_of))] for rows in (days, calls)
    )
    return CallRecords(days, calls)


def _newest_codes(plant: Plant, tables: list[pd.DataFrame]) -> dict[int, str]:
    """Returns the plant's code in each record: the newest that occurs, since an old one may now be another unit's."""
    code_of: dict[int, str] = {}
    for code in reversed(plant.unit_codes):
        for rows in tables:
            code_of |= dict.fromkeys(np.unique(rows["record"].to_numpy()[rows["unit"] == code]).tolist(), code)
    return code_of


def paused_on(lake: Lake, plant: Plant, day: date) -> bool:
    """Tells whether one of the unit's codes occurs both before and after the day, so that it did not just change."""
    reach = timedelta(days=120)
    for code in plant.unit_codes:
        days = lake.read("asm_units", day - reach, day + reach, unit=code, simulated=False)["day"]
        if len(days) and days.min() < day < days.max():
            return True
    return False
