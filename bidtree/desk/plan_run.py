"""Plans days in a row, and then the stored days after them that no longer start where the day before ends."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from bidtree.desk.knock_on import mark_next_plan, update_backtests
from bidtree.errors import BidtreeError, on_day
from bidtree.explain.storage import explain_day
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc, time_limit_s
from bidtree.planning.day_ahead import PreparedDay, plan_day, prepare_day
from bidtree.planning.freshness import day_to_plan_next
from bidtree.plant.plant_file import Plant
from bidtree.publish.day_outputs import has_outputs, publish_again
from bidtree.store.home import Home
from bidtree.store.repair import set_aside_damaged_versions
from bidtree.store.versions import PlanVersion
from bidtree.util.parallel import map_in_workers
from bidtree.util.progress import Progress, silent


@dataclass(frozen=True)
class PlanRun:
    home: Home
    plant: Plant
    warn: Progress
    progress: Progress = silent
    is_backtest: bool = False  # its days get bid files and reports only on demand

    def plan(
        self, days: Sequence[date], on_stored: Callable[[PlanVersion, float | None], None], *, follows_on: bool
    ) -> None:
        """Plans the days in order, and calls `on_stored` with each new version and its solver's time limit.

        With `follows_on`, it also plans again the stored days after them whose state at midnight has changed.
        """
        home, plant, stored = self.home, self.plant, list[date]()
        plant_count = home.nightly_count()
        compile_limit_s = time_limit_s("auto", None, days[-1], calendar.now_utc(), plant_count)
        prepare = partial(_prepared, home, plant, compile_limit_s, self.is_backtest)
        try:
            for day, prepared in zip(days, map_in_workers(prepare, days, len(days)), strict=True):
                settings = plant.solver
                limit_s = time_limit_s(settings.method, settings.time_limit_s, day, calendar.now_utc(), plant_count)
                with on_day(day):
                    version = self._plan_day(prepared, limit_s, on_demand=self.is_backtest)
                stored.append(day)
                on_stored(version, limit_s)
            if follows_on:
                stored.extend(self._plan_later_days(days[-1]))
        finally:
            if stored:
                mark_next_plan(home, plant.name, stored[-1], self.warn)
                update_backtests(home, plant.name, stored, self.warn)

    def _plan_later_days(self, day: date) -> Iterator[date]:
        """Yields each day that it has planned again. One that fails stays marked as out of date."""
        home, plant = self.home, self.plant
        try:
            while later := day_to_plan_next(home.lake, plant, day):
                mark_next_plan(home, plant.name, day, self.warn)  # in case this run is killed
                self.warn(f"{plant.name} {later} now starts from another state, so it is planned again")
                self._plan_day(prepare_day(home.lake, plant, later), plant.solver.time_limit_s, on_demand=True)
                day = later
                yield day
                for warning in explain_day(home, plant.name, day) if home.report_path(plant.name, day).exists() else ():
                    self.warn(warning)
                publish_again(home, plant.name, day)
        except BidtreeError as error:  # it must not cost the bids of the days that were asked for
            self.warn(f"{plant.name}: a later day is OUT OF DATE, and could not be planned again: {error}")

    def _plan_day(self, prepared: PreparedDay, limit_s: float | None, *, on_demand: bool) -> PlanVersion:
        """Plans one day. Even `on_demand`, the day needs new files if it has old ones or its gate is still open."""
        lake, name, day = self.home.lake, self.plant.name, prepared.outlook.day
        for warning in prepared.warnings:
            self.warn(warning)
        needs_files = not on_demand or has_outputs(self.home, name, day) or calendar.now_utc() < gate_closure_utc(day)
        version = plan_day(lake, self.plant, prepared, limit_s, self.progress, needs_files=needs_files)
        for warning in set_aside_damaged_versions(lake, name, day):
            self.warn(warning)
        return version


def _prepared(home: Home, plant: Plant, compile_limit_s: float | None, is_backtest: bool, day: date) -> PreparedDay:
    with on_day(day):
        return prepare_day(home.lake, plant, day, compile_limit_s, is_backtest)
