"""The C export as back ends: compiled for this machine, and for six emulated cores."""

from functools import partial

from hitref.spec import Model
from hitref.spec.model import Floats, Integers
from hitref_conformance.backend import Runner
from hitref_conformance.c.runners import Sources, runner_on
from hitref_conformance.case import Teachable
from hitref_export.c import to_c

# The level that firmware is usually built at, and quicker to compile than -O2.
FLAGS = ("-std=c99", "-Os")


def run_on(platform: str, model: Model) -> Runner:
    def adapt(series: Floats, labels: Integers) -> Runner:
        learner = runner_on(platform, Sources(model, to_c(model, learning=True)), FLAGS)
        return learner.adapt(series, labels)

    return Teachable(runner_on(platform, Sources(model, to_c(model)), FLAGS), adapt)


host = partial(run_on, "c")
cortex_m0plus = partial(run_on, "cortex-m0plus")
cortex_m4 = partial(run_on, "cortex-m4")
cortex_m55 = partial(run_on, "cortex-m55")
rv32 = partial(run_on, "rv32")
avr = partial(run_on, "avr")
xtensa = partial(run_on, "xtensa")
