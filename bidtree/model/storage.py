"""Batteries and heat tanks (eq. 20-24)."""

from pyomo.core import Var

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
