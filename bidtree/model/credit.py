"""The rule `startup_credit` (eq. 25-31), in both of its forms.

As in eq. 27, the model allows a credit and does not force it. Taking one never loses money, so an optimum takes it.
"""

from pyomo.core import Var

from bidtree.model.commitment import up_steps
from bidtree.model.day_model import DayModel, Term


def add_credit(day: DayModel) -> None:
    m = day.model
    if day.market.startup_credit_eur == 0:
        return
    m.earned = Var(m.slots, bounds=(0, 1))
    m.repaid = Var(m.slots, bounds=(0, 1))
    _add_plant_starts(day)

    @day.constraint(m.slots)
    def credit_needs_a_start(s: int) -> Term:
        """Eq. 28-29."""
        return m.earned[s] <= m.plant_start[s]

    if day.market.credit_rule == "literal":
        _add_literal(day)
    else:
        _add_clawback(day)


def _least_run_steps(day: DayModel) -> int:
    """Returns the fewest periods for which the plant runs once it has started."""
    if any(limits.trips for limits in day.problem.unit_limits.values()):
        return 1
    return max(1, min((up_steps(day, u) for u in _first_units(day)), default=1))


def _open_before(day: DayModel, s: int) -> Term:
    carried = day.market.initial_credit_open and day.plant.runs_at_midnight
    return day.before(day.model.credit_open, s, initial=carried)


def _first_units(day: DayModel) -> list[int]:
    """Returns the units that can be the first to start: those that wait for no other, or for each other."""
    leader = {unit.name: unit.starts_after for unit in day.units}

    def waits_for_itself(name: str) -> bool:
        chain = [name]
        while (above := leader[chain[-1]]) is not None and above not in chain:
            chain.append(above)
        return above == name

    return [u for u, unit in enumerate(day.units) if unit.starts_after is None or waits_for_itself(unit.name)]


def _add_plant_starts(day: DayModel) -> None:
    """Adds starts and stops of the whole plant. It starts when a unit does and none was on before."""
    m, first, run = day.model, _first_units(day), _least_run_steps(day)
    ran = day.plant.runs_at_midnight
    m.plant_start = Var(m.slots, bounds=(0, 1))
    m.plant_stop = Var(m.slots, bounds=(0, 1))

    @day.constraint(m.slots)
    def plant_switching(s: int) -> Term:
        return m.plant_start[s] - m.plant_stop[s] == m.running[s] - day.before(m.running, s, initial=ran)

    @day.constraint(m.slots)
    def plant_starts_with_a_unit(s: int) -> Term:
        return m.plant_start[s] <= sum(m.start[u, s] for u in first)

    @day.constraint(m.units, m.slots)
    def plant_runs_on_with_a_unit(u: int, s: int) -> Term:
        return m.running[s] - m.plant_start[s] >= m.on[u, s] - m.start[u, s]

    @day.constraint(m.slots)
    def plant_up_time(s: int) -> Term:
        return sum(m.plant_start[k] for k in day.window(s, run)) <= m.running[s]

    @day.constraint(m.slots)
    def plant_down_time(s: int) -> Term:
        return m.plant_stop[s] <= 1 - m.running[s]


def _add_literal(day: DayModel) -> None:
    m = day.model

    @day.constraint(m.slots)
    def no_credit_with_dam(s: int) -> Term:
        """Eq. 30."""
        return m.earned[s] <= 1 - m.sells_dam[day.step[s]]

    @day.constraint(m.slots)
    def fine_after_asm(s: int) -> Term:
        """Eq. 31."""
        sold_asm = day.before(m.sells_asm, s, initial=day.market.initial_sold_asm)
        return m.repaid[s] >= sold_asm + m.sells_dam[day.step[s]] - 1


def _add_clawback(day: DayModel) -> None:
    """Models a credit as a flow: it is earned, stays open, and is then paid back, or kept when the plant stops."""
    m, run = day.model, _least_run_steps(day)
    m.credit_open = Var(m.slots, bounds=(0, 1))
    m.kept = Var(m.slots, bounds=(0, 1))

    @day.constraint(m.slots)
    def credit_needs_asm(s: int) -> Term:
        return m.earned[s] <= m.sells_asm[s]

    @day.constraint(m.slots)
    def credit_flow(s: int) -> Term:
        return m.credit_open[s] == _open_before(day, s) + m.earned[s] - m.repaid[s] - m.kept[s]

    @day.constraint(m.slots)
    def credit_kept_at_stop(s: int) -> Term:
        return m.kept[s] <= m.plant_stop[s]

    @day.constraint(m.slots)
    def credit_closed_by_dam(s: int) -> Term:
        """Eq. 30, for as long as the plant runs."""
        return m.credit_open[s] <= 1 - m.sells_dam[day.step[s]]

    @day.constraint(m.slots)
    def credit_opens(s: int) -> Term:
        return m.earned[s] <= m.credit_open[s]

    @day.constraint(m.slots)
    def credit_open_while_running(s: int) -> Term:
        return m.credit_open[s] - m.earned[s] <= m.running[s] - m.plant_start[s]

    @day.constraint(m.slots)
    def credit_not_kept_early(s: int) -> Term:
        """Tightens the LP: until the plant may stop, a credit is either open or has been paid back."""
        window = day.window(s, run)
        return sum(m.earned[k] for k in window) <= m.credit_open[s] + sum(m.repaid[k] for k in window[:-1])
