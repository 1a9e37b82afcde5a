"""The `npu` target on onnxruntime, fused and as written; and `qnn` on Qualcomm's emulator."""

from functools import partial

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_export import runtimes
from hitref_export.targets import TARGETS, Options


def run_on(target: str, runtime: str, model: Model) -> Runner:
    (artifact,) = TARGETS[target].export(model, Options(with_features=True)).files.values()
    return runtimes.load(artifact, model.window, runtime)


optimised = partial(run_on, "npu", "onnxruntime/optimised")
unoptimised = partial(run_on, "npu", "onnxruntime/unoptimised")
qnn = partial(run_on, "qnn", "qnn")
