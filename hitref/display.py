"""Short tables for a notebook. Users' labels and names stay text in them."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

MOST_ROWS = MOST_NAMES = 12
LONGEST_TEXT = 200
# Jupyter would typeset what stands between two dollar signs.
PLAIN = "tex2jax_ignore mathjax_ignore"


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, list | tuple):
        more = f" and {len(value) - MOST_NAMES:,} more" * (len(value) > MOST_NAMES)
        return ", ".join(map(cell, value[:MOST_NAMES])) + more
    text = str(value)
    text = text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "..."
    return escape("".join(c if c.isprintable() else repr(c)[1:-1] for c in text))


def table(title: str, rows: Iterable[Sequence[Any]], heading: Sequence[Any] = ()) -> str:
    """The first cell of each row names it."""
    top = "".join(f"<th>{cell(name)}</th>" for name in heading)
    lines = [
        f"<tr><th>{cell(name)}</th>{''.join(f'<td>{cell(one)}</td>' for one in rest)}</tr>"
        for name, *rest in rows
    ]
    body = (f"<tr>{top}</tr>" if top else "") + "".join(lines)
    return f'<table class="{PLAIN}"><caption>{cell(title)}</caption>{body}</table>'


def facts_table(title: str, facts: Mapping[str, Any]) -> str:
    """Leaves out what is not known or not set."""
    return table(title, [pair for pair in facts.items() if pair[1] not in (None, (), [], "")])


def records_table(title: str, records: Sequence[Mapping[str, Any]]) -> str:
    """The first few, each a row of its plain values."""
    if not records:
        return ""
    keys = [k for k in records[0] if not any(isinstance(one.get(k), dict) for one in records)]
    keys = [k for k in keys if any(one.get(k) is not None for one in records)]
    shown = (
        [("" if (v := one.get(k)) is None else v) for k in keys] for one in records[:MOST_ROWS]
    )
    more = f" (the first {MOST_ROWS} of {len(records):,})" * (len(records) > MOST_ROWS)
    return table(title + more, shown, [key.replace("_", " ") for key in keys])


def model_table(model: Any) -> str:
    window, task, rule = model.window, model.task, model.event_rule
    facts = {
        "task": task.kind,
        "answers": task.names,
        "channels": window.names or window.channels,
        "points": window.length,
        "length rule": window.rule,
        "rate in Hz": window.rate,
        "frames of bands": model.bands and model.inner.window.length,
        "precision": model.precision,
        "branches": len(model.branches),
        "features": model.n_features,
        "head": model.head and type(model.head).__name__,
        "hop": rule and rule.hop,
    }
    return facts_table("Model", facts)
