"""The guided reading's code runs, its assertions hold, and it draws each picture that it shows."""

import re

from tests.conftest import need_module


def test_the_guide_runs_and_draws_its_pictures(data_folder, tmp_path):
    need_module("matplotlib")
    from benchmarks import guide

    guide.draw(data_folder, tmp_path)
    shown = re.findall(r"figures/guide/(\w+\.svg)", (guide.DOCS / "guide.md").read_text("utf-8"))
    assert sorted(shown) == sorted(path.name for path in tmp_path.iterdir()) != []
