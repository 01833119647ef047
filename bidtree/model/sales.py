"""What is traded on the two markets (eq. 3, 34-37). The DAM has one variable a period, which is eq. 38 and 45."""

from pyomo.core import Binary, Set, Var

from bidtree.model.day_model import DayModel, Term
from bidtree.problem.plan import TOLERANCE


def add_sales(day: DayModel) -> None:
    _add_dam(day)
    _add_changes(day)
    m, least = day.model, day.problem.least_sale_mw
    m.asm_mw = Var(m.slots, bounds=lambda _, s: (0, m.asm_cap_mw[s]))
    m.sells_asm = Var(m.slots, domain=Binary, bounds=lambda _, s: (0, m.called[s]))

    @day.constraint(m.slots)
    def minimum_asm_bid(s: int) -> Term:
        """Eq. 36."""
        return m.asm_mw[s] >= least * m.sells_asm[s]

    @day.constraint(m.slots)
    def asm_cap(s: int) -> Term:
        """Eq. 3 and 37."""
        return m.asm_mw[s] <= m.asm_cap_mw[s] * m.sells_asm[s]


def _add_dam(day: DayModel) -> None:
    m, fixed, least = day.model, day.market.fixed_dam_mw, day.problem.least_sale_mw
    most, most_bought = day.plant.export_limit_mw, day.plant.import_limit_mw
    m.buying_steps = Set(initialize=list(m.steps) if most_bought else [], dimen=1)
    m.bought_mw = Var(m.buying_steps, bounds=(0, most_bought))
    if fixed is None:
        m.dam_mw = Var(m.steps, bounds=(-most_bought, most))
        m.sells_dam = Var(m.steps, domain=Binary)
        m.buys_dam = Var(m.buying_steps, domain=Binary)
    else:  # the rule `fixed_dam`
        m.dam_mw = Var(m.steps, bounds=lambda _, t: (fixed[t], fixed[t]))
        m.sells_dam = Var(m.steps, domain=Binary, bounds=lambda _, t: (int(fixed[t] > TOLERANCE),) * 2)
        m.buys_dam = Var(m.buying_steps, domain=Binary, bounds=lambda _, t: (int(fixed[t] < -TOLERANCE),) * 2)
        least = day.market.min_bid_mw - TOLERANCE  # a stored position may have been rounded

    def sold_mw(t: int) -> Term:
        return m.dam_mw[t] + (m.bought_mw[t] if most_bought else 0)

    @day.constraint(m.steps)
    def minimum_dam_bid(t: int) -> Term:
        """Eq. 34."""
        return sold_mw(t) >= least * m.sells_dam[t]

    @day.constraint(m.steps)
    def dam_flag(t: int) -> Term:
        """Eq. 35."""
        return sold_mw(t) <= most * m.sells_dam[t] if fixed is None else None

    @day.constraint(m.buying_steps)
    def minimum_purchase(t: int) -> Term:
        return m.bought_mw[t] >= least * m.buys_dam[t]

    @day.constraint(m.buying_steps)
    def purchase_flag(t: int) -> Term:
        return m.bought_mw[t] <= most_bought * m.buys_dam[t] if fixed is None else m.bought_mw[t] == max(-fixed[t], 0)

    @day.constraint(m.buying_steps)
    def sale_or_purchase(t: int) -> Term:
        return m.sells_dam[t] + m.buys_dam[t] <= 1


def _add_changes(day: DayModel) -> None:
    """Adds how far each period's position lies from the one that is held, which the objective charges for."""
    m, held_mw = day.model, day.market.held.position_mw if day.market.held else ()
    m.held_steps = Set(initialize=range(len(held_mw)), dimen=1)
    m.change_mw = Var(m.held_steps, bounds=lambda _, t: (0, day.plant.widest_call_mw + abs(held_mw[t])))

    @day.constraint(m.held_steps)
    def sold_beyond_held(t: int) -> Term:
        return m.change_mw[t] >= m.dam_mw[t] - held_mw[t]

    @day.constraint(m.held_steps)
    def bought_back(t: int) -> Term:
        return m.change_mw[t] >= held_mw[t] - m.dam_mw[t]
