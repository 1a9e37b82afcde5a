"""What an artifact says about itself: enough to predict with it and without the model file."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

import hitref
from hitref import spec
from hitref.modelfile import model_hash
from hitref.spec.model import POOLINGS, Label, Precision
from hitref.spec.validity import check_window, require, require_integer
from hitref_export.targets import Options

KEY = "hitref"  # of the entry in ONNX's metadata_props, or in TFLite's metadata


class NotAnArtifact(ValueError):
    """The bytes are not an ONNX or TFLite file that hitref wrote."""


@dataclass(frozen=True)
class Metadata:
    target: str
    outputs: tuple[str, ...]
    precision: Precision
    window: spec.Window
    n_features: int
    labels: tuple[Label, ...]
    detector: bool
    sharpness: float
    step: int  # the sum that one unit of an integer score stands for
    model_hash: str
    prefer: str | None = None
    spec_version: int = spec.VERSION
    hitref_version: str = hitref.__version__

    @property
    def options(self) -> Options:
        """What makes the same graph again."""
        wanted = "features" in self.outputs, "probabilities" in self.outputs
        return Options(*wanted, prefer=self.prefer)

    def to_json(self) -> str:
        window = {**vars(self.window)}
        window.update(offset=self.window.offset.tolist(), scale=self.window.scale.tolist())
        return json.dumps({**vars(self), "window": window}, separators=(",", ":"))


def describe(
    model: spec.Model, target: str, outputs: tuple[str, ...], prefer: str | None = None
) -> Metadata:
    return Metadata(
        target=target,
        outputs=outputs,
        precision=model.precision,
        window=model.window,
        n_features=model.n_features,
        labels=model.labels,
        detector=model.detector,
        sharpness=model.sharpness,
        step=model.head.step if isinstance(model.head, spec.LinearHead) else 1,
        model_hash=model_hash(model),
        prefer=prefer,
    )


def from_json(text: str | bytes) -> Metadata:
    try:
        return parse(json.loads(text))
    except NotAnArtifact:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise NotAnArtifact(f"its metadata is damaged ({cause}); export the model again") from None


def parse(entry: dict[str, Any]) -> Metadata:
    if entry["spec_version"] != spec.VERSION:
        raise NotAnArtifact(
            f"it follows version {entry['spec_version']!r} of the specification, and this hitref "
            f"knows version {spec.VERSION}; use the hitref that exported it"
        )
    values = {field.name: entry[field.name] for field in fields(Metadata)}
    arrays = {name: np.array(entry["window"][name], np.float32) for name in ("offset", "scale")}
    values["window"] = spec.Window(**{**entry["window"], **arrays})
    values.update(outputs=tuple(entry["outputs"]), labels=tuple(entry["labels"]))
    found = Metadata(**values)
    check_window(found.window)
    require(found.precision in POOLINGS, "the precision is unknown")
    require_integer("n_features", found.n_features, 1, 2**31)
    require_integer("step", found.step, 1, 2**30)
    require(type(found.sharpness) is float and found.sharpness > 0, "sharpness must be positive")
    require(all(isinstance(label, Label) for label in found.labels), "a label is not a label")
    texts = (found.target, found.model_hash, found.hitref_version, *found.outputs)
    require(all(type(text) is str for text in texts), "a name is not text")
    return found


def is_tflite(artifact: bytes) -> bool:
    return artifact[4:8] == b"TFL3"


def read(artifact: bytes) -> Metadata:
    """The metadata of an ONNX or TFLite file, given its bytes."""
    if is_tflite(artifact):
        from hitref_export.tflite.reader import metadata_entries
    else:
        from hitref_export.onnx.reader import metadata_entries
    entries = metadata_entries(artifact)
    if KEY not in entries:
        raise NotAnArtifact("it has no hitref metadata; make it with hitref export")
    return from_json(entries[KEY])
