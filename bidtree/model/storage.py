"""Batteries and heat tanks (eq. 20-24)."""

from math import isfinite

from pyomo.core import Binary, Set, Var

from bidtree.model.day_model import DayModel, Term


def add_storage(day: DayModel) -> None:
    m = day.model
    # Eq. 20-22, and the rule `store_rates`.
    m.discharge_mw = Var(m.stores, m.slots, bounds=lambda _, k, s: (0, day.stores[k].discharge_mw))
    m.charge_mw = Var(m.stores, m.slots, bounds=lambda _, k, s: (0, day.stores[k].charge_mw))
    m.level_mwh = Var(m.stores, m.slots, bounds=lambda _, k, s: (0, day.stores[k].capacity_mwh))

    @day.expression(m.stores, m.slots)
    def delivered_mw(k: int, s: int) -> Term:
        """Eq. 23."""
        store = day.stores[k]
        return store.discharge_efficiency * m.discharge_mw[k, s] - m.charge_mw[k, s] / store.charge_efficiency

    @day.constraint(m.stores, m.slots)
    def store_level(k: int, s: int) -> Term:
        """Eq. 24."""
        store = day.stores[k]
        kept = (1 - store.self_discharge_per_h) ** day.step_h * day.before(m.level_mwh, k, s, initial=store.initial_mwh)
        return m.level_mwh[k, s] == kept + day.step_h * (m.charge_mw[k, s] - m.discharge_mw[k, s])

    @day.constraint(m.stores, m.slots)
    def final_level(k: int, s: int) -> Term:
        return m.level_mwh[k, s] >= day.stores[k].final_min_mwh if day.is_last(s) else None

    _add_direction(day)
    _add_cycle_limit(day)


def _add_direction(day: DayModel) -> None:
    """Adds the rule `store_direction`. A store without losses needs no flag, since its flows are netted later."""
    m = day.model
    lossy = [k for k, store in enumerate(day.stores) if store.round_trip < 1]
    m.lossy_stores = Set(initialize=lossy, dimen=1)
    m.charging = Var(m.lossy_stores, m.slots, domain=Binary)

    @day.constraint(m.lossy_stores, m.slots)
    def charge_flag(k: int, s: int) -> Term:
        return m.charge_mw[k, s] <= day.stores[k].charge_mw * m.charging[k, s]

    @day.constraint(m.lossy_stores, m.slots)
    def discharge_flag(k: int, s: int) -> Term:
        return m.discharge_mw[k, s] <= day.stores[k].discharge_mw * (1 - m.charging[k, s])


def _add_cycle_limit(day: DayModel) -> None:
    m, most_mwh = day.model, [day.problem.dischargeable_mwh(store) for store in day.stores]
    m.limited_stores = Set(initialize=[k for k, mwh in enumerate(most_mwh) if isfinite(mwh)], dimen=1)
    m.discharged_mwh = Var(m.limited_stores, m.slots, bounds=lambda _, k, s: (0, most_mwh[k]))

    @day.constraint(m.limited_stores, m.slots)
    def cycle_limit(k: int, s: int) -> Term:
        before_mwh = day.before(m.discharged_mwh, k, s, initial=0)
        return m.discharged_mwh[k, s] >= before_mwh + day.step_h * m.discharge_mw[k, s]
