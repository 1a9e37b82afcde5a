"""The page of `hitref report`: one HTML file with no script, which loads nothing.

`outcomes`, `evidence`, `reliance` and `deployment` each find one section's facts. `drawing` turns
facts into coordinates, and the template, which escapes every value, into markup.
"""

from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hitref import __version__
from hitref.outputs import MARK
from hitref_cli.console import printable
from hitref_cli.page import drawing
from hitref_cli.reports import in_words, phrase


def render(facts: Mapping[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader(__name__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": printable,
        "phrase": phrase,
        "in_words": in_words,
        "percent": "{:.1%}".format,
        "figure": "{:.3g}".format,
    }
    template = environment.get_template("report.html")
    return template.render(facts, draw=drawing, version=__version__, mark=MARK)
