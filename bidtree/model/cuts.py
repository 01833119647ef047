"""Extra constraints that exclude no valid plan, but bring the LP relaxation closer to the MILP."""

from bidtree.model.commitment import is_forced_off
from bidtree.model.day_model import DayModel, Term


def add_cuts(day: DayModel) -> None:
    m = day.model
    held_back_mw = sum(unit.max_power_mw for unit in day.units) - day.plant.power_ceiling_mw

    @day.constraint(m.slots)
    def reserve_with_all_on(s: int) -> Term:
        """The reserve binds for the share of the time in which all units are on."""
        if len(day.units) < 2 or not held_back_mw:
            return None
        all_on = sum(m.on[u, s] for u in m.units) - (len(day.units) - 1) * m.running[s]
        unused_mw = sum(unit.max_power_mw * m.on[u, s] - m.power_mw[u, s] for u, unit in enumerate(day.units))
        return unused_mw >= held_back_mw * all_on

    _add_call_cuts(day)
    market = day.market
    if day.units and market.startup_credit_eur and market.fixed_dam_mw is None and not m.carriers:
        _add_credit_cuts(day)


def _add_call_cuts(day: DayModel) -> None:
    """Keeps a fraction of a unit from serving more than that fraction of what the whole unit could serve."""
    m, counts_plant_starts = day.model, day.market.startup_credit_eur > 0

    def further_units(s: int) -> Term:
        return sum(m.on[u, s] for u in m.units) - m.running[s]

    def servable_mw(s: int, idle: Term, lone: Term, cap: Term, held: Term, holding: Term) -> Term:
        """Returns the most of a call that can be served: `idle` with no unit, `lone` with one and `cap` with more.

        While `holding` is 1, the one unit is starting or stopping, and can serve only `held`.
        """
        return idle + (lone - idle) * m.running[s] - (lone - held) * holding + (cap - held) * further_units(s)

    @day.constraint(m.slots)
    def asm_needs_units(s: int) -> Term:
        return m.asm_mw[s] <= servable_mw(s, m.idle_asm_mw[s], m.lone_asm_mw[s], m.asm_cap_mw[s], m.lone_asm_mw[s], 0)

    @day.constraint(m.slots)
    def asm_at_start(s: int) -> Term:
        if not counts_plant_starts:
            return None
        sizes = (m.idle_asm_mw[s], m.lone_asm_mw[s], m.asm_cap_mw[s], m.starting_asm_mw[s])
        return m.asm_mw[s] <= servable_mw(s, *sizes, m.plant_start[s])

    @day.constraint(m.slots)
    def asm_before_stop(s: int) -> Term:
        if not counts_plant_starts or (last := day.previous[s]) < 0:
            return None
        if any(is_forced_off(day, u, day.step[s]) for u in m.units):  # then no shut-down limit holds
            return None
        sizes = (m.previous_idle_asm_mw[s], m.previous_lone_asm_mw[s], m.previous_asm_cap_mw[s])
        return m.asm_mw[last] <= servable_mw(last, *sizes, m.previous_stopping_asm_mw[s], m.plant_stop[s])


def _add_credit_cuts(day: DayModel) -> None:
    """The share of the plant that holds a credit sells nothing on the DAM, so its least load must go elsewhere."""
    m = day.model
    holds_credit = m.earned if day.market.credit_rule == "literal" else m.credit_open
    least_load_mw = day.plant.least_load_mw

    def dam_from_units_mw(s: int) -> Term:
        return m.dam_mw[day.step[s]] - m.idle_mw[s] * m.sells_dam[day.step[s]]

    def capacity_mw(s: int) -> Term:
        return day.plant.power_ceiling_mw * (m.running[s] - holds_credit[s])

    @day.constraint(m.slots)
    def dam_capacity_without_credit(s: int) -> Term:
        return dam_from_units_mw(s) <= capacity_mw(s)

    @day.constraint(m.slots)
    def sales_capacity_without_credit(s: int) -> Term:
        return dam_from_units_mw(s) + m.asm_mw[s] - m.asm_cap_mw[s] * (1 - m.sells_dam[day.step[s]]) <= capacity_mw(s)

    @day.constraint(m.slots)
    def dam_power_without_credit(s: int) -> Term:
        return dam_from_units_mw(s) <= sum(m.power_mw[u, s] for u in m.units) - least_load_mw * holds_credit[s]

    @day.constraint(m.slots)
    def running_needs_a_buyer(s: int) -> Term:
        return m.running[s] <= m.sells_dam[day.step[s]] + m.takes_least_load[s]
