"""Every count, index and sum of a model, and the sizes at which the suite tries it.

A count is tried just beyond each width of integer that might hold it, and at the specification's
limit if that comes first. A sum is tried at the end of its range too. No seed changes these cases.
A test holds this table to the fields of a model and to the sums in the specification's code.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from hitref.spec import validity as limits
from hitref.spec.event_rule import MOST_EVIDENCE
from hitref.spec.model import EXACT, FEATURE_RANGE, POOLINGS, Precision
from hitref_conformance.case import Case, Size
from hitref_conformance.strategies import large, large_rules

WIDTHS = (2**7, 2**8, 2**15, 2**16)
BEYOND = large.TAIL + 1
NO_LIMIT = 2**63

EVERY: tuple[Precision, ...] = ("float32", "int16", "int8")
INTEGER: tuple[Precision, ...] = ("int16", "int8")
FLOAT: tuple[Precision, ...] = ("float32",)


@dataclass(frozen=True)
class Quantity:
    name: str
    build: Callable[[Precision, int], Case]
    most: int | Mapping[Precision, int] = NO_LIMIT  # in a valid model
    precisions: tuple[Precision, ...] = EVERY
    widths: tuple[int, ...] = WIDTHS

    def sizes(self, precision: Precision) -> list[int]:
        most = self.most if isinstance(self.most, int) else self.most[precision]
        return sorted({min(width + BEYOND, most) for width in self.widths})

    def cases(self) -> Iterator[Case]:
        """The smallest first."""
        wanted = sorted((size, each) for each in self.precisions for size in self.sizes(each))
        for size, precision in wanted:
            yield replace(self.build(precision, size), size=Size(self.name, size))


def of(build: Callable[..., Case], *counts: str, **fixed: object) -> Callable[..., Case]:
    """Give the size to one count of a builder, or share it between two whose product it is."""

    def built(precision: Precision, size: int) -> Case:
        parts = large.sides(size) if len(counts) > 1 else (size,)
        return build(precision, **dict(zip(counts, parts, strict=True)), **fixed)

    return built


OUTPUTS = {**dict.fromkeys(INTEGER, limits.MAX_INTEGER_OUTPUTS), FLOAT[0]: 2 * limits.MAX_LENGTH}
SCORE: dict[Precision, int] = {"int8": 2**31 - 1, "int16": limits.MAX_FEATURES * 127 * 32768}
TOP = {each: FEATURE_RANGE[each][1] for each in EVERY}
DISTANCE = {each: limits.MAX_WATCHED * TOP[each] for each in EVERY}
END = NO_LIMIT  # as a width, it stands for the end of the range
POWERS = (2**8 - BEYOND, END)  # for a count that must be a power of two
SUMS = (2**15, 2**16, 2**24, 2**31, 2**32, END)


def other_scores(name: str, build: Callable[..., Case]) -> Iterator[Quantity]:
    """A sum that may have code of its own, and whose range is that of a plain score."""
    yield Quantity(name, build, SCORE, ("int8",), (2**16, 2**24))
    yield Quantity(name, build, SCORE, ("int16",), (2**16, 2**32, 2**38))


def few_bits(bits: int) -> Iterator[Quantity]:
    weights = partial(large.head_weights, bits=bits)
    yield Quantity(f"bytes of {bits}-bit weights", weights, precisions=INTEGER)
    yield from other_scores(f"as a score from {bits}-bit weights", partial(large.score, bits=bits))


WINDOW = (
    Quantity("points cropped from a window", large.length, limits.MAX_LENGTH),
    Quantity("channels", large.channels, limits.MAX_CHANNELS),
    Quantity("samples in a window", large.window_samples),
    Quantity("outputs", large.outputs, OUTPUTS),
    Quantity("outputs under max", partial(large.outputs, poolings=("max",)), OUTPUTS),
    Quantity(
        "outputs under MPV, MIPV and LSPV",
        partial(large.outputs, poolings=POOLINGS["float32"][2:]),
        OUTPUTS,
        FLOAT,
    ),
)
BRANCHES = (
    Quantity("taps", large.taps, limits.MAX_TAPS),
    Quantity("points between taps", large.offset, limits.MAX_LENGTH),
    Quantity("zeros of padding", large.padding, limits.MAX_LENGTH),
    Quantity("weights in a kernel", large.kernel_weights),
    Quantity("weights in a branch", large.branch_weights),
    Quantity("kernels", large.kernels),
    Quantity("bits of shift", large.shift, limits.MAX_SHIFT),
    Quantity("features", large.features, limits.MAX_FEATURES),
    Quantity("branches", large.branches, widths=WIDTHS[:2]),
    Quantity("branches", large.branches, precisions=("int16",), widths=WIDTHS[3:]),  # takes seconds
)
LINEAR = (
    Quantity("labels", large.labels, limits.MAX_LABELS),
    Quantity("weights in a head", large.head_weights),
    Quantity("features with a centre", large.centred, limits.MAX_FEATURES),
    Quantity("units in a step", large.step, precisions=INTEGER),
    Quantity("characters in a label", large.label_text, precisions=INTEGER),
)
# These heads work in floats at every precision.
float_head = partial(Quantity, precisions=("float32", "int8"))
KERNEL = (
    float_head("vectors", of(large.kernel_head, "vectors")),
    float_head("features in a vector", of(large.kernel_head, "features"), limits.MAX_FEATURES),
    float_head("values in all vectors", of(large.kernel_head, "vectors", "features")),
    float_head("labels of a kernel head", of(large.kernel_head, "labels"), limits.MAX_LABELS),
    float_head("weights in a kernel head", of(large.kernel_head, "labels", "vectors")),
    float_head("features with a drift", of(large.drifting, "features"), limits.MAX_FEATURES),
    float_head("labels with a drift", of(large.drifting, "labels", features=12), limits.MAX_LABELS),
    float_head("degrees of a polynomial", of(large.kernel_head, "degree"), 8),
)
TREES = (
    float_head("nodes in a tree", of(large.trees_head, "nodes")),
    float_head("trees", of(large.trees_head, "trees")),
    float_head("features under trees", of(large.trees_head, "features"), limits.MAX_FEATURES),
    float_head("labels of trees", of(large.trees_head, "labels"), limits.MAX_LABELS),
    float_head("values in all leaves", of(large.trees_head, "nodes", "labels")),
    float_head(
        "levels in a tree",  # which no model stores, but a fixed stack or loop might limit
        lambda precision, size: large.trees_head(precision, 2 * size, chain=True),
        widths=WIDTHS[:2],
    ),
)
STREAM = (
    Quantity("points in a stream's window", large.stream_window, OUTPUTS),
    Quantity("frames after a reset", large.stream_frames),
)
SUMS_IN_TRANSFORM = (
    Quantity("as a difference", large.difference, {"int8": 255, "int16": 65535}, INTEGER, (END,)),
    Quantity("as a kernel's output", large.correlation, EXACT, EVERY, (2**15, 2**16, 2**22, END)),
    Quantity(
        "as the largest output",
        partial(large.correlation, pooling="max"),
        EXACT,
        EVERY,
        (2**16, END),
    ),
    Quantity("as an output less its threshold", large.excess, EXACT, EVERY, (END,)),
    Quantity("outputs, all far above", large.pooled, OUTPUTS, EVERY, (2**17, END)),
)
SUMS_IN_HEAD = (
    Quantity("as a bias", large.bias, 2**31 - 1, INTEGER, (END,)),
    Quantity("as a score", large.score, SCORE, INTEGER, SUMS),
    *other_scores("as a score with a centre", partial(large.score, centre=True)),
)
FILTER = (
    Quantity("points of lag", large.lag, limits.MAX_LENGTH, FLOAT),
    Quantity("points in a moving average", large.width, limits.MAX_WIDTH, FLOAT, POWERS),
    Quantity("points in a stride", large.stride, limits.MAX_WIDTH, FLOAT),
)
INTEGER_FILTER = tuple(replace(each, precisions=INTEGER) for each in FILTER)
FORMAT_2 = (
    Quantity("characters in a channel's name", large.channel_text, precisions=INTEGER),
    Quantity("targets", large.targets, limits.MAX_LABELS),
    *other_scores(
        "as a regression's score", lambda *given: large.as_regression(large.score(*given))
    ),
    *(quantity for bits in (1, 2, 4) for quantity in few_bits(bits)),
)
UNKNOWN = (
    Quantity("boxes", of(large.unknown, "boxes"), limits.MAX_BOXES),
    Quantity("watched features", of(large.unknown, "watched"), limits.MAX_WATCHED),
    Quantity("features to watch among", of(large.unknown, "features"), limits.MAX_FEATURES),
    Quantity("bounds in all boxes", of(large.unknown, "boxes", "watched")),
    Quantity("labels before unknown", of(large.unknown, "labels"), limits.MAX_LABELS),
    Quantity("as one term of a distance", large.clipped_distance, TOP, INTEGER, (END,)),
    Quantity(
        "as a distance from a box",
        large.distance,
        DISTANCE,
        widths=(*WIDTHS, limits.MAX_DISTANCE - BEYOND, 2**31, END),
    ),
)
# Bands are the same at every precision.
of_bands = partial(Quantity, precisions=("float32", "int8"))
BANDS = (
    of_bands("bands", of(large.banded, "count", taps=limits.MAX_TAPS), limits.MAX_BANDS),
    of_bands("channels with bands", of(large.banded, "channels"), limits.MAX_CHANNELS // 2),
    of_bands("points in a band's stride", of(large.banded, "stride"), 256, widths=(END,)),
    of_bands("octaves", of(large.banded, "octaves"), limits.MAX_OCTAVES),
    of_bands("samples in a frame", of(large.banded, "frame", stride=16), limits.MAX_FRAME),
    of_bands("frames", of(large.banded, "frames", frame=2, stride=2), OUTPUTS),
    of_bands("as a band's magnitude", large.band_sum, 2**30, widths=(2**23, 2**24, END)),
)
# Only integer scores make events exact.
of_rule = partial(Quantity, precisions=INTEGER)
EVIDENCE = (2**8, 2**15, 2**16, END)
GAP: dict[Precision, int] = {"int8": 2**32 - 2**16, "int16": 2**32 + BEYOND}
EVENTS = (
    of_rule("readings in a hop", large_rules.hop, limits.MAX_LENGTH),
    of_rule("points in a monitor's window", large_rules.window, limits.MAX_LENGTH),
    of_rule("labels of a rule", large_rules.labels, limits.MAX_LABELS),
    of_rule("bits of a rule's shift", large_rules.shift, 31, widths=(END,)),
    of_rule("as a cap", large_rules.cap, MOST_EVIDENCE, widths=EVIDENCE),
    of_rule("as a limit of a rule", large_rules.limit, MOST_EVIDENCE, widths=EVIDENCE),
    # With one more, no event could ever be reported.
    of_rule("as a margin", large_rules.margin, MOST_EVIDENCE - 1, widths=EVIDENCE),
    of_rule("as a sum of evidence", large_rules.evidence, 2 * MOST_EVIDENCE, widths=EVIDENCE),
    of_rule("as a gap between scores", large_rules.gap, GAP, widths=(2**16, 2**31, END)),
)
