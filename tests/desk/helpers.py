"""Plans of the toy plant, in a home whose plant file is the template."""

from lxml import html

from bidtree.desk.pages import front_page_path, write_front_page
from bidtree.operation.opening_state import opening_state
from bidtree.planning.freshness import plan_facts
from bidtree.publish.day_outputs import publish
from bidtree.solve.methods import solve
from bidtree.store.lineage import basic_facts, fact_rows
from bidtree.store.runs import Run, record_run
from tests.publish.helpers import words
from tests.toy import DAY, battery_plant, dispatch_of, make_plant, make_problem, store_plan


def plan(home, dam_mw=80, price=60, day=DAY, published=True, **more):
    problem = make_problem(plant := make_plant(), price, day=day)
    return stored(home, plant, problem, dispatch_of(problem, dam_mw), day, published, **more)


def battery_plan(home, price):
    problem = make_problem(plant := battery_plant(), price)
    return stored(home, plant, problem, solve(problem).dispatch)


def stored(home, plant, problem, dispatch, day=DAY, published=True, **more):
    """The plan counts as made from the plant file and the state as they are now."""
    own = home.plant("toy")
    lineage = fact_rows({**basic_facts(own), **plan_facts(own, day, opening_state(home.lake, own, day))})
    version = store_plan(home.lake, plant, problem, dispatch, day=day, lineage=lineage, **more)
    if published:
        publish(home, "toy", day, report=False)
    return version


def record(home, status, reason=None, run_id="a", task="plan", day=DAY):
    record_run(home.lake, Run(run_id, "toy", [day], task), status, reason)


def front_page(home):
    write_front_page(home)
    return html.fromstring(front_page_path(home).read_text(encoding="utf-8"))


def text(page, element_id):
    return words(page.get_element_by_id(element_id).text_content())
