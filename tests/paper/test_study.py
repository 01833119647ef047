import shutil
from datetime import date, timedelta

import pytest

from bidtree.errors import MissingDataError, SolveError
from bidtree.paper import cases, run
from bidtree.paper.conditions import QUICK, Effort, studied_plants
from bidtree.paper.figures import iteration_figure
from bidtree.paper.run import run_study
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.simulate.history import simulate
from bidtree.store.home import open_home
from tests.browser import PHONE
from tests.publish.helpers import Page, assert_sound, drawn, words
from tests.toy import hours, put_prices

LAST = date(2023, 3, 26)  # of 23 hours
FIRST = LAST - timedelta(days=30)
PRICES = hours((0, 50), (12, 70))
TINY = Effort(2, (2,), {"auto": 1, "sequential": 2, "extensive": 1}, valuation_s=1)


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """Two sessions a day, so that a tree has four scenarios."""
    home = open_home(tmp_path_factory.mktemp("study"))
    for name in PAPER_PLANTS:
        path = home.plant_path(name)
        path.write_text(path.read_text().replace("[0, 4, 8, 12, 16, 20]", "[0, 12]"))
    for days_back in range(1, 9):
        put_prices(home.lake, PRICES, day=LAST - timedelta(days=days_back))
    for name, kind in zip(PAPER_PLANTS, ("asm", "heat", "pv"), strict=True):
        simulate(home.lake, home.plant(name), kind, FIRST, LAST)
    return home


def figure(text):
    return float(text.replace(" ", ""))


def test_the_day_is_the_newest_ordinary_one_that_all_inputs_reach(stocked):
    setting = studied_plants(stocked, None, QUICK)["vpp"]
    assert setting.day == LAST - timedelta(days=1)
    assert setting.features["dam_forecasts"]["price_eur_mwh"].tolist() == pytest.approx(PRICES)


def test_an_empty_home_is_told_all_that_it_lacks(home):
    with pytest.raises(MissingDataError, match="found no day") as refusal:
        run_study(home)
    assert all(name in str(refusal.value) for name in ("dam_prices", "asm_accepted", "heat_demand", "pv_forecast"))
    assert not list(home.reports.glob("*"))


def test_only_what_is_missing_is_asked_for(stocked, tmp_path):
    home = open_home(shutil.copytree(stocked.root, tmp_path / "copy"))
    for path in (home.lake.root / "heat_demand").glob("2*.parquet"):
        path.unlink()
    with pytest.raises(MissingDataError) as refusal:
        run_study(home)
    _, fault = str(refusal.value).splitlines()
    assert "bidtree simulate heat --plant chp" in fault


def test_a_day_that_is_asked_for_is_never_replaced(stocked):
    with pytest.raises(MissingDataError, match="cannot run on 2024-01-01"):
        run_study(stocked, date(2024, 1, 1))


def test_iterations_that_change_nothing_share_a_line():
    drawn_lines = iteration_figure(["00:00", "24:00"], [[5.0], [5.0], [3.0]], [4.0])["legend"]
    assert [line["name"] for line in drawn_lines] == ["Iterations 1 to 2: 5.0 MWh", "Iteration 3: 3.0 MWh", "Best plan"]


@pytest.fixture(scope="module")
def page(stocked):
    """The whole study, in which `extensive` never finds a plan."""

    def solve(problem, method, limit_s, solve=cases.solve):
        if method == "extensive":
            raise SolveError("none was found in the time allowed")
        return solve(problem, method, limit_s)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "QUICK", TINY)
        patch.setattr(cases, "solve", solve)
        return Page(run_study(stocked, LAST - timedelta(days=1), quick=True))


@pytest.mark.slow
def test_the_tables_agree_with_one_another(page):
    ours = [row for number in (5, 6, 7) for row in page.rows(f"table{number}")[::2]]
    for economics, (name, *methods, bound, _, _) in zip(ours, page.rows("table10"), strict=True):
        assert name.endswith(economics[0])
        assert methods[2] == "no plan in time"
        best = next(figure(cell.split("best")[0]) for cell in methods if "best" in cell)
        assert figure(economics[-1]) - figure(economics[6]) == pytest.approx(best, abs=2)
        assert best <= figure(bound)


@pytest.mark.slow
def test_each_figure_stands_beside_the_papers(page):
    ours, theirs = page.rows("table5")[2:]
    assert (ours[3], theirs[3], theirs[6]) == ("42.27", "42.27", "228 841")
    assert ["Highest DAM price, EUR/MWh", "70.00", "75.32"] in page.rows("table1")
    assert ["Correlation of calls with load", "no data", "0.1075"] in page.rows("table1")
    assert page.rows("table3")[0][:2] == ["2", "4"]
    assert "simulated ASM accepted, heat demand" in page.notices
    assert "Time limits: auto 1 s, sequential 2 s, extensive 1 s" in words(page.root.text_content())


@pytest.mark.slow
def test_the_page_draws_on_a_phone(page, visit):
    assert_sound(drawn(visit, page.path, viewport=PHONE))
