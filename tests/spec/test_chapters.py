"""The modules, their list of contents and the written specification have the same chapters."""

import re
from pathlib import Path

from hitref import spec
from hitref.spec import validity

FOLDER = Path(spec.__file__).parent
PAGE = (Path(__file__).parents[2] / "docs" / "specification.md").read_text("utf-8")


def test_each_module_is_one_chapter_in_the_order_of_the_contents():
    contents = re.findall(r"^    (\w+)  ", spec.__doc__, re.MULTILINE)
    assert re.findall(r"^## .*\n\n\[`(\w+)\.py`\]", PAGE, re.MULTILINE) == contents
    assert {path.stem for path in FOLDER.glob("*.py")} == {*contents, "__init__"}


def test_the_page_states_every_limit():
    stated = re.findall(r"\d[\d,^]*\d", PAGE[PAGE.index("## Validity") :])
    for name, most in vars(validity).items():
        if name.startswith("MAX_"):
            spellings = {
                f"{most:,}",
                f"2^{most}",
                f"2^{most.bit_length() - 1}" * (most.bit_count() == 1),
            }
            assert spellings & set(stated), name
