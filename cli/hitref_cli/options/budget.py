"""The options that hold a model to a device's memory and time."""

import re
from typing import Any

import click

from hitref_cli.options.sections import Section

UNITS = {"": 1, "k": 2**10, "m": 2**20}
THOUSANDS = {"": 1, "k": 10**3, "m": 10**6}


class Size(click.ParamType):  # type: ignore[type-arg]  # click 8.2's is not generic
    """Bytes, as a linker script counts them: a KB is 1,024."""

    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) *(?:([km])i?)?b?", str(value).strip().lower())
        if not found or (size := int(float(found[1]) * UNITS[found[2] or ""])) < 1:
            self.fail(f"{value!r} is no size. Write it as 4096, 16KB or 1.5MB", param, ctx)
        return size


class Count(click.ParamType):  # type: ignore[type-arg]
    """A number of instructions, in which k is a thousand."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = re.sub(r"[,_](?=\d{3}(?!\d))", "", str(value).strip().lower())
        found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?(?:e\d)?) *([km]?)", text)
        if not found or (count := round(float(found[1]) * THOUSANDS[found[2]])) < 1:
            self.fail(f"{value!r} is no count. Write it as 100000, 100k or 1.5M", param, ctx)
        return count


BUDGET = Section("A budget, within which to find the most accurate model")
BUDGET.add("--max-flash", type=Size(), help="Such as 16KB, where a KB is 1,024 bytes.")
BUDGET.add("--max-ram", type=Size(), help="Such as 4KB.")
BUDGET.add(
    "--max-instructions",
    type=Count(),
    help="For one window, as C on a Cortex-M4. Such as 100000, 100k or 1.5M.",
)
BUDGET.add(
    "--max-instructions-per-second",
    type=Count(),
    help="For the monitor, from readings to events, as C on a Cortex-M4.",
)
BUDGET.add(
    "--target",
    type=click.Choice(["c", "arduino", "tflite-micro"]),
    help="What must fit: all of the C, or TFLite-Micro's model file and arena. An Arduino "
    "library holds the same C, and is counted as c.",
)


def take_budget(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `fit_to_budget`; none if no budget was set."""
    budget = BUDGET.take(options)
    if budget.get("target") == "arduino":
        budget["target"] = "c"
    if "max_instructions" in budget or "max_instructions_per_second" in budget:
        budget.setdefault("target", "c")  # the only one whose instructions are counted
    if budget and "target" not in budget:
        raise ValueError("a budget depends on the runtime. Add --target c or --target tflite-micro")
    if list(budget) == ["target"]:
        raise ValueError(
            "in training, --target goes with --max-flash, --max-ram or --max-instructions. To "
            "write a model for a target, use hitref export"
        )
    return budget
