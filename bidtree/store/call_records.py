"""Reads what the lake knows of one plant's ASM calls: under which code, from which markets, and on which days."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtree.market.rules import MB_OFFERS_DELAY_DAYS, PUBLIC_OFFERS_DELAY_DAYS
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake
from bidtree.store.tables.calls import ALL_UNITS, MB, MSD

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
        return self.days[~self.days["absent"]]

    @property
    def absent_days(self) -> list[date]:
        """The days on which the unit is absent from GME's files, unless the plant's own records cover them."""
        own = self.days.loc[self.days["rank"] == OWN, "day"]
        return sorted(set(self.days.loc[self.days["absent"], "day"]) - set(own))

    def best_calls(self) -> pd.DataFrame:
        """Returns the calls that no record of a better rank hides."""
        calls, known = self.calls, self.known
        pairs = calls.reset_index().merge(known[["day", "rank", "known_until_utc"]], on="day", suffixes=("", "_other"))
        hidden = (pairs["rank_other"] < pairs["rank"]) & (pairs["start_utc"] < pairs["known_until_utc"])
        return calls[~calls.index.isin(pairs["index"][hidden])]


def lists_every_unit(days: pd.DataFrame) -> "pd.Series[bool]":
    """Tells which rows of `CallRecords.days` name the units that were not called too. Only a real MSD file does."""
    listing: pd.Series[bool] = (days["rank"] == GME) & (days["market"] == MSD) & days["lists_units"]
    return listing


def misread_days(days: pd.DataFrame, calls: pd.DataFrame) -> list[date]:
    """Returns the days on which one of these calls comes from a file that `needs_reingesting`."""
    misread = days.loc[days["needs_reingesting"], ["day", "market", "rank"]]
    return sorted(set(calls.merge(misread)["day"])) if len(misread) else []


def read_call_records(lake: Lake, plant: Plant, first: date, last: date, bid_for: date | None = None) -> CallRecords:
    """With `bid_for`, uses only those of GME's files that were published when that day's bid was due."""

    def ranked(rows: pd.DataFrame) -> pd.DataFrame:
        is_own = rows["origin"].to_numpy() == "own"
        rank = np.where(is_own, OWN, GME) + np.where(rows["simulated"], SIMULATED, 0)
        ordinal = np.fromiter((day.toordinal() for day in rows["day"]), np.int64, len(rows))
        rows = rows.assign(rank=rank, record=ordinal * UNKNOWN + rank)  # a number for each day and rank
        if bid_for is None:
            return rows
        delay_days = np.where(rows["market"] == MB, MB_OFFERS_DELAY_DAYS, PUBLIC_OFFERS_DELAY_DAYS)
        published: pd.DataFrame = rows[is_own | (ordinal + delay_days < bid_for.toordinal())]
        return published

    def under_each_code(name: str) -> pd.DataFrame:
        found = [lake.read(name, first, last, hidden=True, unit=code) for code in plant.unit_codes]
        return pd.concat(found, ignore_index=True)

    days = lake.read("asm_days", first, last, hidden=True)
    days = ranked(days[days["unit"].isin([*plant.unit_codes, ALL_UNITS])])
    calls = ranked(under_each_code("asm_accepted"))
    is_listing = lists_every_unit(days)
    listed = ranked(under_each_code("asm_units").assign(origin="gme")) if is_listing.any() else calls[:0]
    # An old code may have passed to another unit, so the newest one that occurs in a record is the plant's.
    seen = pd.concat([rows[["record", "unit"]] for rows in (days[days["unit"] != ALL_UNITS], calls, listed)])
    age = {code: position for position, code in enumerate(plant.unit_codes)}  # 0 is the newest
    newest = seen["unit"].map(age).groupby(seen["record"].to_numpy()).min()
    calls = calls[calls["unit"].map(age) == calls["record"].map(newest)]
    days = days.assign(
        absent=days["record"].isin(days.loc[is_listing, "record"]) & ~days["record"].isin(newest.index),
        partial=(days["rank"] == GME) & days["market"].isin([MSD, MB]) & ~days["record"].duplicated(keep=False),
    )
    return CallRecords(days[(days["unit"] == ALL_UNITS) | (days["unit"].map(age) == days["record"].map(newest))], calls)


def paused_on(lake: Lake, plant: Plant, day: date) -> bool:
    """Tells whether one of the unit's codes occurs both before and after the day, so that it did not just change."""
    reach = timedelta(days=120)
    for code in plant.unit_codes:
        days = lake.read("asm_units", day - reach, day + reach, unit=code, simulated=False)["day"]
        if len(days) and days.min() < day < days.max():
            return True
    return False
