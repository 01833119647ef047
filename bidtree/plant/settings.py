"""The sections of a plant file that are not equipment."""

from datetime import date
from itertools import pairwise
from math import ceil
from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictInt, field_validator

from bidtree.market.rules import BLOCKS_FROM, QUARTER_HOURS_FROM, most_blocks, quantity_tick_mw
from bidtree.util.validation import Amount, Number, Positive, Record, Share

LEAST_PRICE_SCENARIOS = 14
MOST_LOOK_AHEAD_DAYS = 6

Count = Annotated[int, Field(strict=True, ge=1)]
CreditRule = Literal["clawback", "literal"]
Method = Literal["auto", "extensive", "sequential"]


class MarketSettings(Record):
    asm: StrictBool = True  # whether the plant takes part in it
    intraday: StrictBool = True  # whether the plant trades after the DAM
    intraday_cost_eur_mwh: Amount = 2.0  # what each MWh traded there loses, since the market is thin
    blocks: StrictBool | Literal["auto"] = "auto"  # auto: on the days on which the DAM takes them
    sales_price: Literal["zonal", "pun"] = "zonal"
    step_minutes: Literal[15, 60, "auto"] = "auto"
    session_starts_h: tuple[StrictInt, ...] = (0, 4, 8, 12, 16, 20)
    min_bid_mw: Amount | None = None  # absent: the market's tick
    import_fee_eur_mwh: Amount = 0.0
    startup_credit_eur: Amount = 0.0
    credit_rule: CreditRule = "clawback"
    shortfall_penalty_eur_mwh: Amount = 500.0  # the least that a shortfall costs without an imbalance price

    def minutes_on(self, day: date) -> int:
        """Returns the length of a period in that day's plan."""
        if self.step_minutes == "auto":
            return 15 if day >= QUARTER_HOURS_FROM else 60
        return self.step_minutes

    def most_blocks_on(self, day: date) -> int:
        """Returns how many blocks the plant may offer. With `blocks = true`, an earlier day takes the limit of 2025."""
        if self.blocks == "auto":
            return most_blocks(day)
        return most_blocks(max(day, BLOCKS_FROM)) if self.blocks else 0

    def least_bid_mw(self, day: date) -> float:
        """Returns the smallest quantity that the plant bids on that day: a whole number of ticks, and at least one."""
        tick_mw = quantity_tick_mw(day)
        ticks = ceil(round((self.min_bid_mw or 0.0) / tick_mw, 6))
        return round(max(ticks, 1) * tick_mw, 6)

    @field_validator("session_starts_h")
    @classmethod
    def _sessions_cover_the_day(cls, hours: tuple[int, ...]) -> tuple[int, ...]:
        if hours[:1] != (0,) or any(start >= end for start, end in pairwise((*hours, 24))):
            raise ValueError("must start at 0 and rise, staying below 24")
        if 2 in hours and 3 in hours:
            raise ValueError("a session from 2 to 3 would be empty on the day that clocks go forward")
        return hours


class FuelSettings(Record):
    """Fuel is counted by its net heating value, as efficiencies are."""

    price_eur_mwh: Number | None = None  # absent: the ingested gas price
    # Gross over net. GME quotes gas by the gross value, so this multiplies an ingested price.
    heating_value_ratio: Annotated[float, Field(strict=True, ge=1, le=1.25)] = 1.108
    carbon_price_eur_t: Amount | None = None  # absent: the ingested carbon price
    emission_t_mwh: Amount = 0.202  # natural gas


class PvSettings(Record):
    capacity_mw: Positive
    latitude: Annotated[float, Field(strict=True, ge=-90, le=90)]
    longitude: Annotated[float, Field(strict=True, ge=-180, le=180)]
    imbalance: StrictBool = True  # false is the paper's rule: every scenario delivers in full
    imbalance_margin_eur_mwh: Amount | None = None  # absent: from the stored imbalance prices


class HeatSettings(Record):
    peak_mw: Positive  # sizes simulated demand, and sets the plausible range of ingested heat


class ScenarioSettings(Record):
    branches: Count = 3
    draws: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] = 10_000
    class_width_mw: Positive = 40.0
    window_days: Count = 1095
    min_row_count: Count = 20  # a matrix row with fewer cases borrows the rest from pooled data
    pricing: Literal["dam_spread", "fuel_spread", "absolute"] = "dam_spread"
    reduction: Literal["preserving", "plain"] = "preserving"  # plain is the paper's
    clustering: Literal["builtin", "sklearn-extra"] = "builtin"
    seed: Annotated[int, Field(strict=True, ge=0)] = 0


class ForecastSettings(Record):
    dam: Literal["auto", "regression", "representative", "realised"] = "auto"  # auto: the user's own, if given
    representative_mean_eur_mwh: Positive | None = None  # absent: the mean of the last seven known days
    # Absent: by the size of the batteries. 0 is the paper's single day.
    look_ahead_days: Annotated[int, Field(strict=True, ge=0, le=MOST_LOOK_AHEAD_DAYS)] | None = None
    price_scenarios: Annotated[int, Field(strict=True, ge=0, le=365)] = 112

    @field_validator("price_scenarios")
    @classmethod
    def _none_or_enough(cls, count: int) -> int:
        if 0 < count < LEAST_PRICE_SCENARIOS:
            raise ValueError(f"must be 0, or at least {LEAST_PRICE_SCENARIOS}")
        return count


class Risk(Record):
    """The objective is (1 - cvar_weight) x expected profit + cvar_weight x mean profit of the worst tail_share."""

    cvar_weight: Share = 0.0
    tail_share: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.05


class SolverSettings(Record):
    method: Method = "auto"
    time_limit_s: Positive | None = None


class OperationSettings(Record):
    nightly: bool = True
    replans: StrictBool = True  # a nightly plant also gets a run at each later gate
    max_input_age_days: Count = 7  # how late an input may be before a run refuses
