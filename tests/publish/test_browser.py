from datetime import date

from tests.browser import PHONE
from tests.publish.helpers import assert_sound, drawn, page_of, toy_version, words
from tests.toy import BATTERY, HEATING, PV, inputs, make_plant, unit

HOSTILE = '</script><img src="x.png" onerror="document.title=1"><a href="x.html">&amp; %{y} $x$ {{7*7}}</a><br>'


def plotted(page, figure, name):
    traces = page.evaluate(f"document.querySelector('[data-figure={figure}]').data")
    return next(trace["y"] for trace in traces if trace["name"] == name)


def test_the_picker_shows_the_scenario_that_is_chosen(lake, visit):
    opened = drawn(visit, page_of(lake, toy_version(lake)).path)
    page, picked = opened.page, opened.page.locator(".picked")
    assert page.locator("#gap").bounding_box()["y"] < page.locator("#dam-offers").bounding_box()["y"] < 500
    assert words(picked.inner_text()) == "Scenario 1 of 8 · probability 42.2 % · profit 13 400 EUR"
    assert plotted(page, "scenario_power", "U1") == [60] * 24

    page.locator("#scenario select").nth(1).select_option(index=1)
    page.wait_for_selector("#scenario[data-leaf='8']")
    assert words(picked.inner_text()) == "Scenario 3 of 8 · probability 14.1 % · profit 32 600 EUR"
    assert plotted(page, "scenario_power", "U1") == [60] * 8 + [100] * 8 + [60] * 8

    page.get_by_role("button", name="Best").click()
    page.wait_for_selector("#scenario[data-leaf='13']")
    assert plotted(page, "scenario_sales", "ASM sale") == [40] * 24
    assert words(page.locator("#scenario option:checked").last.inner_text()) == "40 MW (25 %)"
    assert_sound(opened)


def test_hostile_names_stay_text_on_a_phone(lake, visit):
    store = {**BATTERY, "name": "<b>" + "w" * 200}
    plant = make_plant(unit(name=HOSTILE, **HEATING), stores=[store], pv=PV, heat={"peak_mw": 30}, unit_code=HOSTILE)
    told = inputs(source=HOSTILE, note=HOSTILE + "w" * 200, late=True)
    version = toy_version(lake, plant, day=date(2023, 10, 29), day_inputs=told, pv=(2, 8), heat=20)
    opened = drawn(visit, page_of(lake, version, plant).path, viewport=PHONE)
    page = opened.page
    assert_sound(opened)
    assert page.locator(".legend li", has_text=HOSTILE).count() == 3
    page.evaluate("Plotly.Fx.hover(document.querySelector('[data-figure=scenario_power]'), {xval: 3})")
    title, first, second, *_ = page.locator("[data-figure=scenario_power] .hoverlayer text").all_text_contents()
    assert words(title) == "02:00 CET-03:00"
    assert first.startswith(HOSTILE)
    assert second.startswith("<b>www")
    assert HOSTILE in page.locator(".notices").text_content()
    assert page.locator("td", has_text=HOSTILE).count() == 1
    assert page.locator("img, a[href='x.html'], svg a").count() == 0
    assert page.eval_on_selector_all(".compact", "all => all.map(e => e.scrollWidth - e.clientWidth)") == [0, 0]
    assert page.title().startswith("toy, Sunday 29 October 2023")


def test_an_outside_request_would_be_caught(tmp_path, visit):
    (tmp_path / "page.html").write_text('<img src="other.png"><script>console.error("bad")</script>')
    opened = visit((tmp_path / "page.html").as_uri())
    assert opened.blocked == [(tmp_path / "other.png").as_uri()]
    assert "bad" in opened.errors
