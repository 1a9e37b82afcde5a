"""Choose how much of a group's time axis the runtime takes at once, and how it lays it out.

Longer blocks are faster and need more RAM. The allowance follows from the model alone, so that a
model which was cut to a budget keeps to it however it is exported.
"""

from dataclasses import dataclass

from hitref_export.c.groups import Group

LONGEST_BLOCK = 255  # words; the DSP loop counts in bytes
LEAST_WORDS, MOST_WORDS = 192, 2048
# Rough instruction counts on a Cortex-M4. They only rank the two layouts.
FILL, BUTTERFLY, CALL = 8, 4, 40


@dataclass(frozen=True)
class Layout:
    block: int  # words of each kernel's outputs
    gathered: bool
    words: int  # of work buffer
    cost: int


def allowance(n_features: int) -> int:
    """The words that a model's blocks may take: about as many bytes as its tables."""
    return min(max(n_features, LEAST_WORDS), MOST_WORDS)


def even_blocks(group: Group, longest: int) -> tuple[int, int]:
    """The number and length of the fewest equal blocks that cover the outputs."""
    words = group.outputs if group.branch.pooling == "max" else -(-group.outputs // 2)
    longest = min(max(1, longest), LONGEST_BLOCK)
    count = -(-words // longest)
    return count, -(-words // count)


def gathered(group: Group, allowed: int) -> Layout:
    """A row for each column, transformed in place. One more row is used while filling them."""
    order = group.order
    count, block = even_blocks(group, allowed // (order + 1))
    fill = order * group.terms_in_column * (FILL * block + CALL)
    cost = fill + BUTTERFLY * block * group.levels * order // 2 + CALL * len(group.kernels)
    return Layout(block, True, (order + 1) * block, count * cost)


def sliding(group: Group, allowed: int) -> Layout:
    """One row that the columns share, and one for the differences that wait at each level."""
    order, levels, stride = group.order, group.levels, group.stride
    span = (order - 1) * stride
    margins = 2 * span - levels * stride
    count, block = even_blocks(group, (allowed - margins) // (levels + 1))
    fill = group.terms_in_column * (FILL * (block + span) + CALL)
    sums = (order - 1) * block + levels * order // 2 * stride - span
    cost = fill + BUTTERFLY * sums + CALL * len(group.kernels)
    return Layout(block, False, (levels + 1) * block + margins, count * cost)


def choose_layout(group: Group, allowed: int) -> Layout:
    layouts = [gathered(group, allowed)]
    if group.stride and group.levels and (shared := sliding(group, allowed)).words <= allowed:
        layouts.append(shared)
    return min(layouts, key=lambda layout: layout.cost)
