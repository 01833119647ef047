"""Each input of a plan, declared once. Its plausible range is in `sources/plausible.py`, under its table's name."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import pandas as pd

from bidtree.market.calendar import ONE_DAY, ROME
from bidtree.market.rules import MB_OFFERS_DELAY_DAYS, PUBLIC_OFFERS_DELAY_DAYS
from bidtree.plant.plant_file import Plant

GAS_QUIET_DAYS = 4  # this many days without a gas trade are normal
CARBON_QUIET_DAYS = 28  # auctions pause for up to four weeks over the new year
# By origin. The nightly run has the plant's own records of two days before; GME's file can take an eighth day.
CALLS_DUE_DAYS_BACK = {"own": 2, "gme": 2 + PUBLIC_OFFERS_DELAY_DAYS}


@dataclass(frozen=True)
class Publication:
    """A day's rows are published together: this many days after that day, at this hour on Italian clocks."""

    days_after: int
    hour: int = 0

    def newest_day(self, moment_utc: datetime) -> date:
        """Returns the last day that was published by that moment."""
        clock = moment_utc.astimezone(ROME)
        today_or_yesterday = clock.date() if clock.hour >= self.hour else clock.date() - ONE_DAY
        return today_or_yesterday - timedelta(days=self.days_after)


@dataclass(frozen=True)
class Input:
    table: str
    published: Publication  # no row is known before this
    known_utc: Callable[[pd.DataFrame], "pd.Series[pd.Timestamp]"] | None = None  # if each row has its own time too
    series: Callable[[Plant], dict[str, str]] = lambda _: {}  # the column values that select a plant's rows
    is_needed_by: Callable[[Plant], bool] = lambda _: False  # whether the plant gets no plan without it
    due_days_back: int = 0  # it is late if its newest day lies further before the operating day
    remedy: str = ""
    simulated_by: str | None = None  # the kind of `bidtree simulate` that makes a stand-in

    def rows_known_by(self, rows: pd.DataFrame, moment_utc: datetime) -> pd.DataFrame:
        """Drops the rows whose own time is after that moment."""
        if self.known_utc and (unknown := self.known_utc(rows) > moment_utc).any():
            return rows[~unknown]
        return rows


def _own_series(plant: Plant) -> dict[str, str]:
    return {"plant": plant.name}


# A user's forecast does not say when it was made. It is taken as known from the start of the day before.
_USERS_FORECAST = Publication(days_after=-1)

DAM_PRICES = Input(
    "dam_prices",
    Publication(days_after=-1, hour=13),
    series=lambda plant: {"zone": plant.price_zone},
    is_needed_by=lambda _: True,
    due_days_back=1,
    remedy="Ingest GME's MGP prices (a yearly workbook or daily XML) with `bidtree ingest`",
)
OWN_PRICE_FORECAST = Input(
    "own_price_forecast",
    _USERS_FORECAST,
    series=_own_series,
    remedy="Ingest the plant's price forecast with `bidtree ingest`",
)
GAS_PRICES = Input(
    "gas_prices",
    Publication(days_after=0, hour=3),  # a gas day trades until the night before it starts
    is_needed_by=lambda plant: bool(plant.units) and plant.fuel.price_eur_mwh is None,
    due_days_back=1 + GAS_QUIET_DAYS,
    remedy="Ingest GME's MGP-GAS workbook with `bidtree ingest`, or set fuel.price_eur_mwh in the plant file",
)
CARBON_PRICES = Input(
    "carbon_prices",
    Publication(days_after=0),
    known_utc=lambda rows: rows["known_utc"],
    is_needed_by=lambda plant: (
        bool(plant.units) and plant.fuel.carbon_price_eur_t is None and plant.fuel.emission_t_mwh > 0
    ),
    due_days_back=1 + CARBON_QUIET_DAYS,
    remedy="Ingest EEX's auction report with `bidtree ingest`, or set fuel.carbon_price_eur_t in the plant file; "
    "for a fuel that needs no allowances, set fuel.emission_t_mwh = 0",
)
ASM_CALLS = Input(
    "asm_accepted",
    Publication(days_after=MB_OFFERS_DELAY_DAYS),  # the slowest source; `Known.call_records` has the quicker ones too
    is_needed_by=lambda plant: plant.market.asm,
    remedy="Ingest GME's MSD and MB public offers or the plant's accepted quantities with `bidtree ingest`",
    simulated_by="asm",
)
HEAT_DEMAND = Input(
    "heat_demand",
    _USERS_FORECAST,
    series=_own_series,
    is_needed_by=lambda plant: plant.heat is not None,
    remedy="Ingest the plant's heat demand with `bidtree ingest`",
    simulated_by="heat",
)
PV_FORECAST = Input(
    "pv_forecast",
    _USERS_FORECAST,
    series=_own_series,
    is_needed_by=lambda plant: plant.pv is not None,
    remedy="Ingest the plant's PV forecast with `bidtree ingest`",
    simulated_by="pv",
)
PV_OUTPUT = Input(
    "pv_output",
    Publication(days_after=0),
    known_utc=lambda rows: rows["start_utc"] + pd.to_timedelta(rows["minutes"], unit="min"),
    series=_own_series,
    remedy="Ingest the plant's past PV forecasts and output with `bidtree ingest`",
)
DECLARED_STATE = Input("declared_state", _USERS_FORECAST, known_utc=lambda rows: rows["known_utc"], series=_own_series)
IMBALANCE_PRICES = Input(
    "imbalance_prices",
    Publication(days_after=2),  # Terna publishes a day's prices late on the next day
    series=lambda plant: {"macrozone": plant.macrozone},
)
ZONAL_LOAD = Input("zonal_load", Publication(days_after=1), series=lambda plant: {"zone": plant.zone})
NATIONAL_PV = Input("generation", Publication(days_after=1), series=lambda _: {"source": "photovoltaic"})

# A plant that needs one of these gets no plan without it. The others only improve a plan.
REQUIRED_INPUTS = (DAM_PRICES, GAS_PRICES, CARBON_PRICES, ASM_CALLS, HEAT_DEMAND, PV_FORECAST)
