"""The C export as back ends: compiled for this machine, and for three emulated cores."""

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.c.runners import EmulatedRunner, HostRunner, Sources
from hitref_export.c import to_c

# The level that firmware is usually built at, and quicker to compile than -O2.
FLAGS = ("-std=c99", "-Os")


def exported(model: Model) -> Sources:
    return Sources(model, to_c(model, streaming=False))


def host(model: Model) -> Runner:
    return HostRunner(exported(model), FLAGS)


def cortex_m0plus(model: Model) -> Runner:
    return EmulatedRunner(exported(model), "cortex-m0plus", FLAGS)


def cortex_m4(model: Model) -> Runner:
    return EmulatedRunner(exported(model), "cortex-m4", FLAGS)


def rv32(model: Model) -> Runner:
    return EmulatedRunner(exported(model), "rv32", FLAGS)
