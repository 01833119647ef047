"""Builds a day's features from what was published by gate closure. No later stage reads an input table."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.forecast.dam_prices import PastPrices, forecast_prices, read_past_prices
from bidtree.forecast.price_outlook import price_outlook
from bidtree.forecast.pv_margin import pv_margin_eur_mwh
from bidtree.inputs.asm_history import by_session, read_asm_history
from bidtree.inputs.day_series import hours_of, period_columns, read_day_series
from bidtree.inputs.declarations import ASM_CALLS, HEAT_DEMAND, PV_FORECAST
from bidtree.inputs.fuel import best_heat_rate, past_fuel_prices_eur_mwh, read_fuel_cost
from bidtree.inputs.known import Inputs
from bidtree.inputs.pv_history import pv_errors, read_pv_history
from bidtree.plant.plant_file import Plant
from bidtree.plant.sunlight import clear_sky_w_m2
from bidtree.scenarios.build import labelled
from bidtree.scenarios.readiness import check_it_can_trade, missing_inputs
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.util.arrays import Floats

_LEAST_PRICED_HOURS = 48


def build_features(lake: Lake, plant: Plant, day: date) -> Frames:
    """Returns the tables of FEATURE_TABLES. Raises MissingDataError, naming every input that is missing or too old."""
    try:
        return _features(Inputs(lake, plant, day))
    except MissingDataError as error:
        raise MissingDataError("\n".join(missing_inputs(lake, plant, day)) or str(error)) from None


def day_profiles(plant: Plant, day: date, **columns: Floats | float) -> pd.DataFrame:
    """Returns the table `day_profiles` with these columns. The others are empty, or 0 for a price."""
    minutes, hours = plant.market.minutes_on(day), hours_of(day)
    defaults = {
        "session": hours.session(plant.market.session_starts_h).repeat(60 // minutes) + 1,
        **dict.fromkeys(("fuel_price_eur_mwh", "asm_reference_eur_mwh"), 0.0),
        **dict.fromkeys(("heat_mw", "pv_forecast_mw", "pv_margin_eur_mwh"), np.nan),
        "clear_sky_w_m2": clear_sky_w_m2(plant.pv, hours).round().repeat(60 // minutes) if plant.pv else np.nan,
    }
    return pd.DataFrame({**period_columns(day, minutes), **defaults, **columns})


def _features(inputs: Inputs) -> Frames:
    plant, day = inputs.plant, inputs.day
    check_it_can_trade(plant, day)
    past = read_past_prices(inputs)
    forecast = forecast_prices(inputs, past)
    frames = dict.fromkeys(("day_fuel", "asm_sessions", "pv_errors"), pd.DataFrame())
    frames |= price_outlook(inputs, past, forecast)
    profiles: dict[str, Floats | float] = {}
    if fuel := read_fuel_cost(inputs):
        frames["day_fuel"], profiles["fuel_price_eur_mwh"] = pd.DataFrame([fuel.parts]), fuel.price_eur_mwh
    if ASM_CALLS.is_needed_by(plant):
        pricing, frames["asm_sessions"] = _asm_sessions(inputs, past)
        if pricing == "dam_spread":
            profiles["asm_reference_eur_mwh"] = forecast.price_eur_mwh
        elif pricing == "fuel_spread" and fuel:
            profiles["asm_reference_eur_mwh"] = fuel.price_eur_mwh * best_heat_rate(plant)
    if HEAT_DEMAND.is_needed_by(plant):
        profiles["heat_mw"] = read_day_series(inputs, HEAT_DEMAND)
    if plant.pv:
        profiles["pv_forecast_mw"] = read_day_series(inputs, PV_FORECAST)
        history = read_pv_history(inputs)
        frames["pv_errors"] = pv_errors(plant.pv, history)
        if plant.pv.imbalance:
            profiles["pv_margin_eur_mwh"] = pv_margin_eur_mwh(inputs, plant.pv, history, past.price_eur_mwh)
    frames["day_profiles"] = day_profiles(plant, day, **profiles)
    prices = {
        **period_columns(day, plant.market.minutes_on(day)),
        "zone": plant.price_zone,
        "method": forecast.method,
        "price_eur_mwh": forecast.price_eur_mwh,
        "simulated": bool(forecast.rows["simulated"].any()),
    }
    return {**labelled(frames, inputs.simulated), "dam_forecasts": pd.DataFrame(prices), **inputs.frames()}


def _asm_sessions(inputs: Inputs, past: PastPrices) -> tuple[str, pd.DataFrame]:
    """Returns how calls are priced, and the table `asm_sessions` with the price that each call is a spread over."""
    plant, calls = inputs.plant, read_asm_history(inputs)
    pricing, reference = plant.scenarios.pricing, np.zeros(len(calls.hours))
    if pricing == "dam_spread":
        reference = past.price_eur_mwh[-len(calls.hours) :]
    elif pricing == "fuel_spread" and plant.units:
        reference = past_fuel_prices_eur_mwh(inputs, calls.hours, plant.fuel) * best_heat_rate(plant)
    priced = np.isfinite(calls.price_eur_mwh)
    if (paired := (priced & np.isfinite(reference)).sum()) < min(_LEAST_PRICED_HOURS, priced.sum()):
        note = f"only {paired} called hours have a price to set {pricing} against"
        inputs.add_note(ASM_CALLS, f"{note}, so past prices are used as they were")
        pricing, reference = "absolute", np.zeros(len(calls.hours))
    cents = {"price_eur_mwh": 2, "reference_eur_mwh": 2}  # every day stores its whole history, so digits cost space
    return pricing, by_session(plant, calls, reference).round(cents).assign(pricing=pricing)
