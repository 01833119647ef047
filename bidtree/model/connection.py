"""What crosses the grid connection: the sales, and PV's miss where the problem settles that as imbalance."""

from pyomo.core import Set, Var

from bidtree.model.day_model import DayModel, Term


def add_connection(day: DayModel) -> None:
    m = day.model
    m.pv_mw = Var(m.slots, bounds=lambda _, s: (0, m.pv_available_mw[s]))  # the rule `available_pv`
    _add_pv_imbalance(day)

    def traded_mw(s: int) -> Term:
        return m.dam_mw[day.step[s]] + m.asm_mw[s]

    @day.expression(m.slots)
    def exported_mw(s: int) -> Term:
        return traded_mw(s) + sum(m.pv_surplus_mw[k, s] - m.pv_short_mw[k, s] for k in m.missing_pv)

    @day.constraint(m.slots)
    def export_limit(s: int) -> Term:
        return traded_mw(s) + sum(m.pv_surplus_mw[k, s] for k in m.missing_pv) <= day.plant.export_limit_mw

    @day.constraint(m.slots)
    def import_limit(s: int) -> Term:
        """The position's own limit is a bound on `dam_mw`."""
        return m.exported_mw[s] >= -day.plant.import_limit_mw if m.missing_pv else None


def _add_pv_imbalance(day: DayModel) -> None:
    """The rule `pv_imbalance`. In a slot, one of the two bounds is 0."""
    m = day.model
    m.missing_pv = Set(initialize=[0] if day.problem.pv_imbalance else [], dimen=1)
    m.pv_short_mw = Var(m.missing_pv, m.slots, bounds=lambda _, k, s: (0, m.pv_lack_mw[s]))
    m.pv_surplus_mw = Var(m.missing_pv, m.slots, bounds=lambda _, k, s: (0, m.pv_excess_mw[s]))

    @day.constraint(m.missing_pv, m.slots)
    def surplus_is_pv(k: int, s: int) -> Term:
        return m.pv_surplus_mw[k, s] <= m.pv_mw[s]

    @day.constraint(m.missing_pv, m.slots)
    def no_shortfall_in_a_call(k: int, s: int) -> Term:
        return m.pv_short_mw[k, s] <= m.pv_lack_mw[s] * (1 - m.sells_asm[s])
