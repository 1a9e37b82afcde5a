"""The PyTorch module, and the SavedModel as it comes back from disk."""

import tempfile
from typing import Any

import hitref_export
from hitref.atomic import write_folder
from hitref.extras import require
from hitref.spec import Model
from hitref.spec.model import Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_export.lowering import output_names
from hitref_export.runtimes import to_outputs
from hitref_export.targets import TARGETS, Options
from hitref_export.tensorflow import import_tensorflow


def everything(model: Model) -> Options:
    return Options(with_features=True, with_probabilities=model.task.gives_labels)


def torch(model: Model) -> Runner:
    wanted = everything(model).outputs
    module, names = hitref_export.to_torch(model, **wanted), output_names(model, **wanted)

    def run(series: Floats) -> Outputs:
        given = module(require("torch", "torch").tensor(series))
        values = given if isinstance(given, tuple) else (given,)
        return to_outputs(
            [{n: value.numpy() for n, value in zip(names, values, strict=True)}], None
        )

    return run


def saved_model(model: Model) -> Runner:
    return tensorflow_runner(saved(model, everything(model)))


def saved(model: Model, options: Options) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        write_folder(folder, TARGETS["saved-model"].export(model, options).files)
        return import_tensorflow().saved_model.load(folder)


def tensorflow_runner(loaded: Any) -> Runner:
    """Call the signature that TensorFlow Serving calls."""

    def run(series: Floats) -> Outputs:
        given = loaded.signatures["serving_default"](import_tensorflow().constant(series))
        return to_outputs([{name: value.numpy() for name, value in given.items()}], None)

    return run
