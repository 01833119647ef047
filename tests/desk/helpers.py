"""Plans of the toy plant, in a home whose plant file is the template."""

from lxml import html

from bidtree.desk.pages import front_page_path, write_front_page
from bidtree.report.publish import publish
from bidtree.store.runs import Run, record_run
from tests.report.helpers import words
from tests.settle.helpers import DAY, dispatch_of, make_plant, make_problem, store_plan


def plan(home, dam_mw=80, price=60, day=DAY, published=True, **more):
    problem = make_problem(plant := make_plant(), price, day=day)
    version = store_plan(home.lake, plant, problem, dispatch_of(problem, dam_mw), day=day, **more)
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
