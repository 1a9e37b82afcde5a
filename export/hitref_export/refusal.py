"""What a target says to a model that it cannot hold, and a reader to a file that is not ours."""

from hitref.spec.model import POOLINGS, LinearHead, Model, TreesHead


class Unsupported(ValueError):
    """The message names the feature or the limit, and a setting that works."""


class NotAnArtifact(ValueError):
    """The bytes are not an ONNX or TFLite file that hitref wrote."""


def nonlinear_head(model: Model) -> str | None:
    """What a refusal calls the model's head; None if it is linear, or there is none."""
    if isinstance(model.head, LinearHead | None):
        return None
    return "trees" if isinstance(model.head, TreesHead) else "kernel"


def linear_head_setting(detector: bool) -> str:
    """The option of `hitref train` that gives this kind of model a head that every target holds."""
    return "--head centroid" if detector else "--head ridge"


def int8_setting(model: Model) -> str:
    """The options of `hitref train` that make this model an int8 one, with integer scores."""
    float_only = any(branch.pooling not in POOLINGS["int8"] for branch in model.branches)
    setting = "--precision int8" + " --pooling ppv" * float_only
    return f"{setting} {linear_head_setting(model.detector)}" if nonlinear_head(model) else setting
