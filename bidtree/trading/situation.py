"""What a plant holds at a gate: its position, the state of its equipment, and what it has delivered so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from bidtree.market.gates import ASM, DAM, Gate
from bidtree.market.position import Position, Trades
from bidtree.plant.equipment import Equipment
from bidtree.plant.settings import Risk
from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import with_market, with_position, with_pv_steps
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Situation:
    equipment: Equipment  # in its state as `period` begins. Before midnight, that state is only expected
    position: Position = field(default_factory=Position)
    has_begun: bool = False  # whether midnight has passed
    period: int = 0  # the next to be delivered, counted from 0
    delivered: tuple[Dispatch, ...] = ()  # a piece for each stretch of periods
    discharged_mwh: dict[str, float] = field(default_factory=dict)  # by store, against its limit on cycles
    is_credit_open: bool = False  # a start-up credit has been paid, and a DAM sale would still forfeit it
    sold_on_asm: bool = False  # in the last period
    nodes_ahead: tuple[Node, ...] | None = None  # the branches of the tree that can still come; None is all of them
    foreseen: Dispatch | None = None  # the best dispatch of the remaining periods, if the last solve found it too
    session: range = range(0)  # the periods of the last ASM session whose calls are known
    # The zone's prices on the DAM and in the intraday auctions that have cleared, by market. NaN is unknown.
    published_eur_mwh: Mapping[str, Floats] = field(default_factory=dict)

    def after(self, gate: Gate, trades: Trades) -> "Situation":
        position = self.position.after(gate, trades)
        if gate.market == ASM:
            return replace(self, position=position, session=gate.periods)
        return self if position is self.position else replace(self, position=position, foreseen=None)

    @property
    def called_count(self) -> int:
        """The number of periods ahead whose calls Terna has made already."""
        return max(self.session.stop - self.period, 0)

    @property
    def dispatch(self) -> Dispatch:
        """All that has been delivered, as one path."""
        names = [each.name for each in fields(Dispatch)]
        return Dispatch(
            **{name: np.concatenate([getattr(piece, name) for piece in self.delivered], axis=-1) for name in names}
        )

    def remaining_problem(self, whole_day: Problem) -> Problem:
        """Returns the problem of the periods that are left, with the position fixed.

        It maximises expected profit and end value: the weight on risk is for the day-ahead plan alone.
        """
        period, dam = self.period, self.position.by_market[DAM]
        changes = {
            "plant": self.equipment,
            "nodes": whole_day.nodes if self.nodes_ahead is None else self.nodes_ahead,
            "heat_demand_mw": whole_day.heat_demand_mw and whole_day.heat_demand_mw[period:],
            "unit_limits": {name: limits.from_step(period) for name, limits in whole_day.unit_limits.items()},
            "discharged_mwh": self.discharged_mwh,
            "notice_from_first_period": period > 0 and any(unit.notice_h for unit in self.equipment.units),
            "curve_value_eur_h": {},
            "risk": Risk(),
        }
        rest = with_market(
            with_pv_steps(whole_day, lambda power_mw: power_mw[period:]).model_copy(update=changes),
            dam_price_eur_mwh=tuple(dam.price_eur_mwh[period:].tolist()),
            initial_credit_open=self.is_credit_open,
            initial_sold_asm=self.sold_on_asm,
        )
        return with_position(rest, self.position.net_mw[period:])
