import numpy as np
import pandas as pd
import pytest

from benchmarks.paper_cases import CASE_DAY, paper_features, paper_plant
from bidtree.publish.matrices import asm_matrix_figures
from bidtree.scenarios.build import build_matrices, build_tree
from tests.publish.helpers import assert_sound, drawn, page_of, toy_version
from tests.toy import make_plant


def test_a_row_is_the_call_before_and_a_borrowed_one_is_marked():
    classes = pd.DataFrame({"asm_class": [0, 3], "high_mw": [0.0, 120.0]})
    cells = [(3, 3, 0.6, 1, 0.9), (0, 0, 0.9, 90, 0.0), (3, 0, 0.4, 1, 0.9), (0, 3, 0.1, 10, 0.0)]
    columns = ["previous_class", "asm_class", "probability", "count", "borrowed_share"]
    (shown,) = asm_matrix_figures(classes, pd.DataFrame(cells, columns=columns).assign(session=2))["matrix2"]["data"]
    assert (shown["x"], shown["y"]) == (["none", "≤120"], ["none", "≤120*"])
    assert shown["z"] == [[90, 10], [40, 60]]
    assert shown["customdata"] == [[90, 10], [1, 1]]


def test_the_stored_matrices_show_only_with_the_version_that_they_belong_to(lake, visit):
    vpp = paper_plant("vpp", branches=2, draws=100)
    features = paper_features(vpp, 30)
    matrices = build_matrices(vpp, CASE_DAY, features)
    lake.put_day("toy", CASE_DAY, matrices | build_tree(vpp, CASE_DAY, features | matrices))
    plant = make_plant(market={"session_starts_h": vpp.market.session_starts_h})
    older, newest = (toy_version(lake, plant, day=CASE_DAY) for _ in range(2))
    page = page_of(lake, newest, plant)
    for name in ("matrix1", "matrix6", "pv_matrix"):
        assert np.sum(page.figures[name]["data"][0]["z"], axis=1) == pytest.approx(100, abs=0.5)
    opened = drawn(visit, page.path)
    assert_sound(opened)
    assert opened.page.locator("[data-figure^=matrix]").count() == 6
    assert "The matrices behind this version are not stored" in page_of(lake, older, plant).root.text_content()
