"""The `npu` target on onnxruntime: with its pairs fused into integer kernels, and as written."""

from functools import partial

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_export import runtimes
from hitref_export.targets import TARGETS, Options


def run_on(runtime: str, model: Model) -> Runner:
    (artifact,) = TARGETS["npu"].export(model, Options(with_features=True)).files.values()
    return runtimes.load(artifact, model.window, runtime)


optimised = partial(run_on, "onnxruntime/optimised")
unoptimised = partial(run_on, "onnxruntime/unoptimised")
