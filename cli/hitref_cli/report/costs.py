"""What a model costs on a target, as lines for a terminal."""

import click

from hitref.evaluation.outcome import Facts
from hitref_cli.console import figure, in_words, print_fields, print_table

TIMES = ("clock_mhz", "milliseconds", "duty")
REMARKS = ("note", "warning")
EXPLAINED = {
    "quantize instructions": " to round one window's readings first",
    "push instructions": " at most, for each time step of a stream",
    "answer instructions": " for each answer of a stream",
    "break even hop": ": pushing is cheaper than whole windows only at a shorter hop",
    "hop": " readings from one of the monitor's windows to the next",
    "monitor keeps": ", which is the cheaper way at that hop",
    "instructions per reading": " on average, through the monitor",
    "slowest push instructions": ", when a reading ends a hop",
    "learning flash": " more",
    "learning ram": " more, with the learner",
    "learner": ": the block to keep in flash",
    "most windows": " can be taught of each label",
    "teach instructions": " at most, for each window taught",
    "finish instructions": " at most, once, to make the new head",
}

clock_option = click.option(
    "--clock",
    type=click.FloatRange(0.001, 100_000),
    default=64,
    show_default=True,
    metavar="MHZ",
    help="The clock at which to give a count of instructions as time.",
)


def timed(costs: Facts, megahertz: float, length: int, rate: float | None) -> Facts:
    """Beside each count of "instructions", at any depth, its time at one instruction a cycle.

    "duty" is that time's share of the window's own, where the rate is known.
    """
    result = {}
    for name, value in costs.items():
        result[name] = timed(value, megahertz, length, rate) if isinstance(value, dict) else value
        if name == "instructions":
            seconds = value / (1e6 * megahertz)
            result |= {"clock_mhz": megahertz, "milliseconds": 1000 * seconds}
            result |= {"duty": seconds * rate / length} if rate else {}
    return result


def cost_lines(costs: Facts) -> dict[str, str]:
    """`costs` have been through `timed`."""
    lines = in_words({name: value for name, value in costs.items() if name not in TIMES})
    lines |= {name: lines[name] + words for name, words in EXPLAINED.items() if name in lines}
    if "clock_mhz" in costs:
        lines["instructions"] += " a window on a Cortex-M4"
        duty = (
            f", which is {percent(costs['duty'])} of a window's duration" if "duty" in costs else ""
        )
        lines["time"] = (
            f"{time_of(costs)} at {costs['clock_mhz']:g} MHz and one instruction a cycle{duty}"
        )
    return lines


def time_of(costs: Facts) -> str:
    return f"{figure(costs['milliseconds'], 100 * costs['milliseconds'])} ms"


def percent(share: float) -> str:
    return f"{figure(100 * share, 10_000 * share)}%"


def print_costs(costs: Facts) -> None:
    """An export's report. Its "choices" become a table, and its remarks follow."""
    choices = costs.get("choices", {})
    print_fields(cost_lines({k: v for k, v in costs.items() if k not in ("choices", *REMARKS)}))
    if choices:
        rows = {
            name: in_words({k: v for k, v in one.items() if k not in TIMES})
            | {f"at {one['clock_mhz']:g} MHz": time_of(one)}
            for name, one in choices.items()
        }
        header = ["", *next(iter(rows.values()))]
        print_table("Choices", [header, *([name, *row.values()] for name, row in rows.items())])
    for name in REMARKS:
        if name in costs:
            click.echo("\n" + click.wrap_text(f"{name.capitalize()}: {costs[name]}", 100))
