"""What an artifact says about itself: enough to predict with it and without the model file.

An ONNX or TFLite file carries this as JSON, with a checksum of all its bytes.
"""

import hashlib
import json
from dataclasses import dataclass, fields, is_dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

import hitref
from hitref import spec
from hitref.modelfile import model_hash, stored_fields
from hitref.spec.event_rule import default_rule
from hitref.spec.model import POOLINGS, Label, Precision, head_of
from hitref.spec.monitor import rule_of
from hitref.spec.validity import (
    check_event_rule,
    check_regression,
    check_window,
    require,
    require_integer,
)
from hitref_export.refusal import NotAnArtifact as NotAnArtifact
from hitref_export.targets import Options

KEY = "hitref"  # of the entry in ONNX's metadata_props, or in TFLite's metadata
ARRAYS = ("offset", "scale", "low", "high")  # of a window
# Left out where unset, as the artifacts of release 0.1 had none of them.
OPTIONAL = ("event_rule", "bias", "regression", "unknown", "fused", "bands", "checksum")
UNSEALED = "0" * 64


@dataclass(frozen=True, kw_only=True)
class Metadata(spec.Task):
    """A model's task, and what else a user of its artifact must know."""

    target: str
    outputs: tuple[str, ...]
    precision: Precision
    window: spec.Window
    n_features: int
    step: int  # the sum that one unit of an integer score stands for
    model_hash: str
    prefer: str | None = None
    spec_version: int = spec.VERSION
    hitref_version: str = hitref.__version__
    fused: bool = False
    bands: int = 0  # for each channel
    event_rule: spec.EventRule | None = None  # None stands for the default
    bias: tuple[int, ...] = ()  # of an integer head, by which exact scores follow from the features
    checksum: str = ""  # SHA-256 of the whole file, taken while this is `UNSEALED`

    @property
    def sample_precision(self) -> Precision:
        """As a model's, so that series are checked for an artifact in the same way."""
        return "int16" if self.bands else self.precision

    @property
    def rule(self) -> spec.EventRule:
        return self.event_rule or default_rule(
            self, self.window.length, 1, self.precision != "float32"
        )

    @property
    def options(self) -> Options:
        """What makes the same graph again."""
        wanted = "features" in self.outputs, "probabilities" in self.outputs
        return Options(*wanted, prefer=self.prefer, fused=self.fused)

    def to_json(self) -> str:
        entry = {name: value for name, value in vars(self).items() if value or name not in OPTIONAL}
        if warning := stretch_warning(self.window):
            entry["warning"] = warning  # for people; a reader has the window's rule
        return json.dumps(entry, separators=(",", ":"), default=plain)


def band_facts(model: spec.Model) -> dict[str, int | bool]:
    """What the commands say of a model's bands, if it has any."""
    if (bands := model.bands) is None:
        return {}
    return {
        "bands": len(bands.kernels),
        "frame": bands.frame,
        "frames": model.inner.window.length,
        # Otherwise the least peak only keeps silence at the floor.
        "keeps_loudness": bands.least_peak != bands.depth or bands.depth == 127,
    }


def stretch_warning(window: spec.Window) -> str:
    """What every export of a model that stretches must say; for any other model, nothing."""
    if window.rule != "resample":
        return ""
    return (
        f"This model stretches each take to {window.length:,} points. Record a whole take and "
        "resample it to that length: a fixed or sliding window of the signal gives wrong answers."
    )


def plain(value: Any) -> Any:
    """An array, or a part of a model, in JSON's terms."""
    if is_dataclass(value):
        return {name: getattr(value, name) for name in stored_fields(value)}
    return value.tolist()


def describe(
    model: spec.Model,
    target: str,
    outputs: tuple[str, ...],
    prefer: str | None = None,
    fused: bool = False,
) -> Metadata:
    about = Metadata(
        **vars(model.task),
        target=target,
        outputs=outputs,
        precision=model.precision,
        window=model.window,
        n_features=model.n_features,
        step=model.head.step if isinstance(model.head, spec.LinearHead) else 1,
        model_hash=model_hash(model),
        prefer=prefer,
        fused=fused,
        bands=len(model.bands.kernels) if model.bands else 0,
        checksum=UNSEALED,
    )
    if model.task.gives_labels and (model.event_rule or rule_of(model) != about.rule):
        about = replace(about, event_rule=rule_of(model))
    plain_head = isinstance(model.head, spec.LinearHead) and model.head.centre is None
    if model.event_rule and target == "tflite" and model.integer_scores and plain_head:
        about = replace(about, bias=tuple(head_of(model).bias.tolist()))
    return about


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
    names = [
        each.name for each in fields(Metadata) if each.name in entry or each.name not in OPTIONAL
    ]
    values = frozen({name: entry[name] for name in names})
    window = frozen(entry["window"])
    window |= {name: np.array(window[name], np.float32) for name in ARRAYS if name in window}
    values["window"] = spec.Window(**window)
    if "regression" in entry:
        values["regression"] = spec.TargetScale(**frozen(entry["regression"]))
    if "event_rule" in entry:
        values["event_rule"] = spec.EventRule(**frozen(entry["event_rule"]))
        check_event_rule(values["event_rule"], len(values["labels"]), integer_scores=False)
    found = Metadata(**values)
    require(all(type(term) is int for term in found.bias), "a bias is not a whole number")
    check_window(found.window)
    require(type(found.labels) is type(found.outputs) is tuple, "labels and outputs must be lists")
    if found.regression:
        check_regression(found.regression, len(found.labels))
    require(found.precision in POOLINGS, "the precision is unknown")
    require_integer("n_features", found.n_features, 1, 2**31)
    require_integer("step", found.step, 1, 2**30)
    require(type(found.sharpness) is float and found.sharpness > 0, "sharpness must be positive")
    require(all(isinstance(label, Label) for label in found.labels), "a label is not a label")
    texts = (found.target, found.model_hash, found.hitref_version, found.checksum, *found.outputs)
    require(all(type(text) is str for text in texts), "a name is not text")
    return found


def frozen(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        name: tuple(value) if type(value) is list else value for name, value in dict(entry).items()
    }


def checksum_entry(checksum: str) -> bytes:
    return f'"checksum":"{checksum}"'.encode()


def seal(artifact: bytes) -> bytes:
    """Fill in the checksum of a finished ONNX or TFLite file. Its size does not change."""
    checksum = hashlib.sha256(artifact).hexdigest()
    return artifact.replace(checksum_entry(UNSEALED), checksum_entry(checksum))


def is_tflite(artifact: bytes) -> bool:
    return artifact[4:8] == b"TFL3"


def reader_of(artifact: bytes) -> ModuleType:
    """Imported only when needed, since each format has dependencies of its own."""
    return import_module(f"hitref_export.{'tflite' if is_tflite(artifact) else 'onnx'}.reader")


def find(artifact: bytes) -> Metadata | None:
    """The metadata of an ONNX or TFLite file, given its bytes. Other tools may have dropped it."""
    entry = reader_of(artifact).metadata_entries(artifact).get(KEY)
    return None if entry is None else from_json(entry)


def read(artifact: bytes) -> Metadata:
    if (about := find(artifact)) is None:
        raise NotAnArtifact("it has no hitref metadata; make it with hitref export")
    return about


def is_intact(artifact: bytes) -> bool | None:
    """Whether a file is byte for byte as exported; None for release 0.1, which had no checksum."""
    about = read(artifact)
    if not about.checksum:
        return None if about.hitref_version == "0.1.0" else False
    unsealed = artifact.replace(checksum_entry(about.checksum), checksum_entry(UNSEALED))
    return hashlib.sha256(unsealed).hexdigest() == about.checksum
