"""What a target says to a model that it cannot hold, and a reader to a file that is not ours."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from hitref.spec.model import Branch, KernelHead, LinearHead, Model, TreesHead
from hitref.subsets import is_filtered, is_level


class Unsupported(ValueError):
    """The message names the trait or the limit, and a setting that works."""


class NotAnArtifact(ValueError):
    """The bytes are not an ONNX or TFLite file that hitref wrote."""


@dataclass(frozen=True)
class Trait:
    """Something that a model may have beyond `int8` PPV features and a linear classifier."""

    called: str  # in a refusal
    is_in: Callable[[Model], object]
    # The option of `hitref train` that does without it: one to give, or "without --flag".
    # {linear} is the linear head for the model's task.
    way_out: str


def pooling(name: str) -> Trait:
    def is_in(model: Model) -> bool:
        return any(b.pooling == name and not follows_level(model, b) for b in model.branches)

    return Trait(f"{name} pooling", is_in, "--pooling ppv")


def follows_level(model: Model, branch: Branch) -> bool:
    return model.detector and is_level(branch)


# A target refuses every trait that its record in `targets.py` does not name.
TRAITS = {
    "float32": Trait("precision float32", lambda m: m.precision == "float32", "--precision int8"),
    "int16": Trait("precision int16", lambda m: m.precision == "int16", "--precision int8"),
    **{name: pooling(name) for name in ("max", "mpv", "mipv", "lspv")},
    "levels": Trait(
        "a detector's levels",
        lambda m: any(follows_level(m, b) for b in m.branches),
        "--pooling ppv",
    ),
    "filters": Trait(
        "smoothed signals at an integer precision",
        lambda m: m.precision != "float32" and any(map(is_filtered, m.branches)),
        "--no-smoothing",
    ),
    "kernel-head": Trait("a kernel head", lambda m: isinstance(m.head, KernelHead), "{linear}"),
    "trees-head": Trait("a trees head", lambda m: isinstance(m.head, TreesHead), "{linear}"),
    "centre": Trait(
        "a centroid head",
        lambda m: isinstance(m.head, LinearHead) and m.head.centre is not None,
        "{linear}",
    ),
    "no-head": Trait("a model without a head", lambda m: m.head is None, "{linear}"),
    "regression": Trait("a regression", lambda m: m.regression, "without --regression"),
    # A rule that only steadies the label can be left behind, since the labels mean the same.
    "event_rule": Trait(
        "events", lambda m: m.event_rule and m.event_rule.events, "without --events"
    ),
    "unknown": Trait('the answer "unknown"', lambda m: m.unknown, "without --unknown"),
    "bands": Trait("bands", lambda m: m.bands, "without --bands"),
}


def traits_of(model: Model) -> list[str]:
    return [name for name, trait in TRAITS.items() if trait.is_in(model)]


def way_out(model: Model, held: Collection[str]) -> str:
    """How to train this model again so that it has only these traits."""
    linear = linear_head_setting(model.detector)
    if model.detector and "centre" not in held:
        linear = "--head ocsvm-linear"
    lacking = (TRAITS[name] for name in traits_of(model) if name not in held)
    ways = dict.fromkeys(trait.way_out.format(linear=linear) for trait in lacking)
    given = " ".join(way for way in ways if way.startswith("-"))
    others = [way for way in ways if not way.startswith("-")]
    return "train " + " and ".join([f"with {given}", *others] if given else others)


def linear_head_setting(detector: bool) -> str:
    """The option of `hitref train` that gives this kind of model a linear head."""
    return "--head centroid" if detector else "--head ridge"
