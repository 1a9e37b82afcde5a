"""Which models the C runtime can run, and which of those can stream."""

import re

from hitref.spec import Model
from hitref.subsets import is_filtered, is_level
from hitref_export.c.source import label_bytes
from hitref_export.refusal import Unsupported
from hitref_export.targets import require_held

LONGEST_LITERAL = 4095  # bytes in a string that C99 compilers must take
# ISO C's, and the two through which glibc and Arduino reach them.
SYSTEM_HEADERS = re.compile(
    "assert|complex|ctype|errno|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal|stdarg|"
    "stdbool|stddef|stdint|stdio|stdlib|string|tgmath|time|wchar|wctype|features|arduino"
)


def check(model: Model, *, streaming: bool = False) -> None:
    require_held(model, "c", "C")
    longest = max((len(label_bytes(label)) for label in model.labels), default=0)
    if longest > LONGEST_LITERAL:
        raise Unsupported(
            f"a label of {longest:,} bytes passes C's limit of {LONGEST_LITERAL:,} for a string; "
            "train with shorter labels"
        )
    if streaming and (obstacle := streaming_obstacle(model)):
        raise Unsupported(f"this model cannot stream: {obstacle}; train with --streaming")


def streaming_obstacle(model: Model) -> str | None:
    """Why the model cannot stream, or None if it can. Bands keep no counts, so they always can."""
    counts = any(branch.pooling == "ppv" for branch in model.branches)
    for number, branch in enumerate(() if model.bands else model.branches):
        if branch.pooling != "ppv" and not (counts and is_level(branch)):
            return f"branch {number} pools by {branch.pooling}, which cannot forget an output"
        if is_filtered(branch):
            return f"branch {number} reads a filtered signal, which is made anew for each window"
        if max(branch.padding) > 0:
            return f"branch {number} is padded, so each step changes all its outputs near the ends"
    return None


def check_prefix(prefix: str) -> None:
    """C reserves names that start with an underscore, and C++ those with two in a row."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", prefix) or len(prefix) > 40:
        raise ValueError(
            f"the prefix {prefix!r} cannot start C names; give up to 40 ASCII letters, digits "
            "and single underscores, beginning with a letter, such as walk_v2"
        )
    if SYSTEM_HEADERS.fullmatch(prefix.lower()):
        raise ValueError(
            f"with the prefix {prefix!r}, {prefix}.h would hide a system header; "
            f"give another, such as {prefix}_model"
        )
