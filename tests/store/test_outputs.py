import pytest

from bidtree.store.outputs import version_in_report


@pytest.mark.parametrize(("words", "version"), [("is in force.", 3), ("stands,", 3), ("is not in force.", None)])
def test_a_page_of_any_release_names_the_version_in_force(tmp_path, words, version):
    (tmp_path / "day.html").write_text(f'<p class="notice good"><b>Version 3 {words}</b></p>')
    assert version_in_report(tmp_path / "day.html") == version
