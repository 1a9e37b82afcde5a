"""The `saved-model` target. TensorFlow is imported only when a module is made."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from hitref.extras import require
from hitref.outputs import saved_model_checksum
from hitref.spec import Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.protobuf import check_size
from hitref_export.targets import Export, Options, require_held

STYLE = Style(taps="slices")  # on a CPU, TensorFlow's depthwise convolution has no dilation
GRAPH_FILE, METADATA_FILE = "saved_model.pb", f"assets.extra/{metadata.KEY}.json"


def import_tensorflow() -> Any:
    """Import TensorFlow without its pages of start-up notes."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    return require("tensorflow", "tensorflow")


def check(model: Model) -> None:
    check_size(model, "a SavedModel's graph")


def to_tensorflow(
    model: Model, *, with_features: bool = False, with_probabilities: bool = False
) -> Any:
    """The model as a `tf.Module`, ready for `tf.saved_model.save`.

    Called on `series`, raw float32 [batch, channels, length], it gives a dict: `label` (an index
    into the model's labels), `scores` and, on request, `features` and `probabilities`.
    """
    require_held(model, "saved-model")
    check(model)
    import_tensorflow()
    from hitref_export.tensorflow.writer import write

    outputs = output_names(model, with_features, with_probabilities, with_label=True)
    return write(lower(model, STYLE, outputs))


def export(model: Model, options: Options) -> Export:
    module, tf = to_tensorflow(model, **options.outputs), import_tensorflow()
    with tempfile.TemporaryDirectory() as folder:
        tf.saved_model.save(module, folder)
        paths = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    outputs = output_names(model, **options.outputs, with_label=True)
    about = metadata.describe(model, "saved-model", outputs)
    checksum = saved_model_checksum(files[GRAPH_FILE], about.to_json().encode())
    files[METADATA_FILE] = replace(about, checksum=checksum).to_json().encode()
    return Export(files)
