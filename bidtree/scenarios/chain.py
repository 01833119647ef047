"""A day's fitted Markov chains of calls and PV errors, as arrays."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from bidtree.market.calendar import session_steps
from bidtree.plant.plant_file import Plant
from bidtree.plant.sunlight import is_daylight
from bidtree.scenarios.pv_matrices import ERROR_CLASSES, SKY_CLASSES, sky_class
from bidtree.scenarios.thresholds import kept_thresholds_mw
from bidtree.store.frames import Frames
from bidtree.util.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Chain:
    """ASM classes are numbered by position here, and class 0 is no call. A pair is the last two hours' PV errors."""

    sessions: list[range]  # each session's hours
    opening: Floats  # (classes,): the probabilities of the last session of the day before
    matrices: Floats  # (sessions, class before, class)
    power_mw: Floats  # (classes,)
    band: Ints  # (classes,): 0 for no call; from 1, which two of the tree's thresholds the class lies between
    price_eur_mwh: Floats  # (sessions, classes)
    pv_uncertain: Bools  # (hours,)
    pv_mw: Floats  # (hours, error classes)
    pv_matrices: Floats  # (hours, pair, error class)


def read_chain(plant: Plant, day: date, frames: Frames) -> Chain:
    sessions = session_steps(day, 60, plant.market.session_starts_h)
    pv = _pv_chain(plant, frames, sessions[-1].stop)
    if not plant.market.asm:
        stays, price_eur_mwh = np.ones((len(sessions), 1, 1)), np.zeros((len(sessions), 1))
        return Chain(sessions, np.ones(1), stays, np.zeros(1), np.zeros(1, np.int64), price_eur_mwh, *pv)
    opening = frames["asm_opening"]["probability"].to_numpy(float)
    classes = frames["asm_classes"]
    power_mw = classes["mean_mw"].to_numpy(float)[: len(opening)]
    return Chain(
        sessions,
        opening,
        frames["asm_transitions"]["probability"].to_numpy(float).reshape(len(sessions), len(opening), -1),
        power_mw,
        np.searchsorted([0, *kept_thresholds_mw(plant)], power_mw),
        classes["price_eur_mwh"].to_numpy(float).reshape(len(sessions), -1),
        *pv,
    )


def _pv_chain(plant: Plant, frames: Frames, hours: int) -> tuple[Bools, Floats, Floats]:
    forecast_mw, sky_w_m2 = (
        np.nan_to_num(frames["day_profiles"][column].to_numpy(float)).reshape(hours, -1).mean(axis=1)
        for column in ("pv_forecast_mw", "clear_sky_w_m2")
    )
    certain_mw = forecast_mw[:, None].repeat(ERROR_CLASSES, axis=1)
    if not plant.pv or frames["pv_classes"].empty:
        return np.zeros(hours, bool), certain_mw, np.zeros((hours, 0, 0))
    uncertain, sky = is_daylight(sky_w_m2, forecast_mw), sky_class(sky_w_m2)
    error_mw = frames["pv_classes"]["error_mw"].to_numpy(float).reshape(SKY_CLASSES, -1)[sky]
    matrices = frames["pv_transitions"]["probability"].to_numpy(float).reshape(SKY_CLASSES, -1, ERROR_CLASSES)
    pv_mw = (certain_mw + error_mw * uncertain[:, None]).clip(0, np.maximum(certain_mw, plant.pv.capacity_mw))
    return uncertain, pv_mw, matrices[sky]
