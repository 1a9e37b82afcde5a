"""Put the plain facts of an export or an inspection into words."""

from collections.abc import Mapping
from typing import Any


def in_words(facts: Mapping[str, Any]) -> dict[str, str]:
    """{"arena_bytes": 2048} becomes {"arena": "2,048 bytes"}."""
    return {
        name.removesuffix("_bytes").replace("_", " "): phrase(value)
        + " bytes" * name.endswith("_bytes")
        for name, value in facts.items()
    }


def phrase(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, Mapping):
        return ", ".join(f"{phrase(count)} {name}" for name, count in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    return str(value)
