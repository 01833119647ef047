"""Builds a day's features from what was published by gate closure. No later stage reads an input table."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.forecast.dam_prices import PastPrices, forecast_prices, read_past_prices
from bidtree.forecast.price_outlook import price_outlook
from bidtree.forecast.pv_margin import pv_margin_eur_mwh
from bidtree.inputs.asm_history import AsmHistory, by_session, read_asm_history
from bidtree.inputs.day_series import read_heat_mw, read_pv_forecast_mw
from bidtree.inputs.declarations import ASM_CALLS, HEAT_DEMAND, PV_FORECAST
from bidtree.inputs.fuel import FuelCost, best_heat_rate, past_fuel_prices_eur_mwh, read_fuel_cost
from bidtree.inputs.known import Inputs
from bidtree.inputs.pv_history import pv_errors, read_pv_history
from bidtree.market.hours import hours_between
from bidtree.plant.plant_file import Plant
from bidtree.plant.sunlight import clear_sky_w_m2
from bidtree.scenarios.readiness import check_it_can_trade, missing_inputs
from bidtree.store.frames import Frames, period_frame
from bidtree.store.lake import Lake
from bidtree.util.arrays import Floats

_CENTS = {"price_eur_mwh": 2, "reference_eur_mwh": 2}  # every day stores its whole history, so digits cost space
_LEAST_PRICED_HOURS = 48


def build_features(lake: Lake, plant: Plant, day: date) -> Frames:
    """The tables of FEATURE_TABLES. Raises MissingDataError with every input that is missing or too old."""
    try:
        return _features(Inputs(lake, plant, day))
    except MissingDataError as error:
        raise MissingDataError("\n".join(missing_inputs(lake, plant, day)) or str(error)) from None


def day_profiles(
    plant: Plant,
    day: date,
    fuel_price_eur_mwh: float,
    asm_reference_eur_mwh: Floats | float,
    heat_mw: Floats | None,
    pv_forecast_mw: Floats | None,
    margin_eur_mwh: float = np.nan,
) -> pd.DataFrame:
    minutes, hours = plant.market.minutes_on(day), hours_between(day, day)
    sky = clear_sky_w_m2(plant.pv, hours).round().repeat(60 // minutes) if plant.pv else np.nan
    return period_frame(day, minutes).assign(
        session=hours.session(plant.market.session_starts_h).repeat(60 // minutes) + 1,
        fuel_price_eur_mwh=fuel_price_eur_mwh,
        asm_reference_eur_mwh=asm_reference_eur_mwh,
        heat_mw=np.nan if heat_mw is None else heat_mw,
        pv_forecast_mw=np.nan if pv_forecast_mw is None else pv_forecast_mw,
        clear_sky_w_m2=sky,
        pv_margin_eur_mwh=margin_eur_mwh,
    )


def _features(inputs: Inputs) -> Frames:
    plant, day = inputs.plant, inputs.day
    check_it_can_trade(plant, day)
    past = read_past_prices(inputs)
    forecast = forecast_prices(inputs, past)
    outlook = price_outlook(inputs, past, forecast)
    fuel = read_fuel_cost(inputs)
    fuel_price = fuel.price_eur_mwh if fuel else 0.0
    sessions, pricing, errors, margin_eur_mwh = pd.DataFrame(), "absolute", pd.DataFrame(), np.nan
    if ASM_CALLS.is_needed_by(plant):
        asm = read_asm_history(inputs)
        pricing, past_reference = _pricing(inputs, asm, past, fuel)
        sessions = by_session(plant, asm, past_reference).round(_CENTS).assign(pricing=pricing)
    fuel_cost = fuel_price * best_heat_rate(plant)
    references: dict[str, Floats | float] = {"dam_spread": forecast.price_eur_mwh, "fuel_spread": fuel_cost}
    heat_mw = read_heat_mw(inputs) if HEAT_DEMAND.is_needed_by(plant) else None
    pv_mw = read_pv_forecast_mw(inputs) if PV_FORECAST.is_needed_by(plant) else None
    if plant.pv:
        pv = read_pv_history(inputs)
        errors = pv_errors(plant.pv, pv)
        if plant.pv.imbalance:
            margin_eur_mwh = pv_margin_eur_mwh(inputs, plant.pv, pv, past.price_eur_mwh)
    frames = {
        "day_profiles": day_profiles(
            plant, day, fuel_price, references.get(pricing, 0.0), heat_mw, pv_mw, margin_eur_mwh
        ),
        "day_fuel": pd.DataFrame([fuel.parts] if fuel else []),
        "asm_sessions": sessions,
        "pv_errors": errors,
        **outlook,
    }
    prices = period_frame(day, plant.market.minutes_on(day)).assign(
        zone=plant.price_zone,
        method=forecast.method,
        price_eur_mwh=forecast.price_eur_mwh,
        simulated=bool(forecast.rows["simulated"].any()),
    )
    labelled = {name: frame.assign(simulated=inputs.simulated) for name, frame in frames.items()}
    return {**labelled, "dam_forecasts": prices, **inputs.frames()}


def _pricing(inputs: Inputs, asm: AsmHistory, past: PastPrices, fuel: FuelCost | None) -> tuple[str, Floats]:
    """How calls are priced, and what each past hour's price is a spread over."""
    pricing, zero = inputs.plant.scenarios.pricing, np.zeros(len(asm.hours))
    if pricing == "absolute":
        return pricing, zero
    if pricing == "dam_spread":
        reference = past.price_eur_mwh[-len(asm.hours) :]
    else:
        reference = past_fuel_prices_eur_mwh(inputs, asm.hours, fuel) * best_heat_rate(inputs.plant) if fuel else zero
    priced = np.isfinite(asm.price_eur_mwh)
    if (paired := int((priced & np.isfinite(reference)).sum())) >= min(_LEAST_PRICED_HOURS, priced.sum()):
        return pricing, reference
    note = f"only {paired} called hours have a price to set {pricing} against, so past prices are used as they were"
    inputs.add_note(ASM_CALLS, note)
    return "absolute", zero
