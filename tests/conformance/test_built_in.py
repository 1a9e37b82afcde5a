"""The default run, on every built-in back end."""

from dataclasses import replace

import pytest

from hitref_conformance.capabilities import CAPABILITIES
from hitref_conformance.program import Program
from hitref_conformance.registry import BUILT_IN
from hitref_conformance.suite import DEFAULT_EXAMPLES, check_all, verdict
from hitref_conformance.testing import shared_group
from tests.conftest import missing

# A back end that declines too much would pass too easily, so what each declines outright is fixed.
TFLITE = {"trees-head"}
C = {"float32", "mpv", "mipv", "lspv", "long-poolings", "filter", "kernel-head", "trees-head"}
CORES = {"c", "cortex-m0plus", "cortex-m4", "cortex-m55", "rv32", "avr"}
DECLINES = {
    "litert": TFLITE,
    "tensorflow": TFLITE,
    "tflite-micro": TFLITE,
    "tflite-micro/fused": C,
    **dict.fromkeys(CORES, C),
    "avr": C | {"longest"},
    "micropython": C,
    "npu": C - {"float32", "filter"},
    "qnn": C,
    "opencl": C,
    "verilog": C | {"weights", "padding", "iq", "longest", "max", "no-head", "centre", "unknown"},
}
# These compile or trace every model, so they get each row's first case at each precision, and may
# then happen to decline all of a row that mixes everything.
SLOW = CORES | {"micropython", "saved-model", "tflite-micro/fused", "verilog"}
MIXTURES = {"mixed", "everything", "detector", "fitted", "format-2"}
STREAMS = {"stream", "stream-2"}
BY_CHANCE = {"qnn": {"many-branches"}}  # it refuses some heads, and this row has few cases


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_default_run_passes(name):
    groups = [shared_group(capability, DEFAULT_EXAMPLES, 0) for capability in CAPABILITIES]
    if name in SLOW:
        groups = [replace(g, cases=g.cases[: len(CAPABILITIES[g.name].precisions)]) for g in groups]
    with Program.serving(BUILT_IN[name]) as backend:
        results = list(check_all(backend, groups))
    if verdict(results) == "not installed":
        missing(f"what {name} needs")
    assert {result.capability: result.message for result in results if result.failure} == {}
    declined = {result.capability for result in results if result.status != "passed"}
    declined -= STREAMS
    declined -= MIXTURES if name in SLOW else BY_CHANCE.get(name, set())
    assert declined == DECLINES.get(name, DECLINES.get(name.split("/")[0], set()))
