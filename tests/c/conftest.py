import pytest

from hitref_conformance.c.programs import simulator
from hitref_conformance.c.runners import PLATFORMS
from hitref_conformance.c.toolchain import CORES
from tests.conftest import missing, need_module, need_program


def need_core(name):
    need_module("unicorn")
    need_module("elftools")
    need_program(CORES[name].compiler)
    return name


@pytest.fixture(params=CORES)
def core(request):
    return need_core(request.param)


@pytest.fixture
def m4():
    return need_core("cortex-m4")


@pytest.fixture
def rv32():
    return need_core("rv32")


@pytest.fixture
def host():
    need_program("cc")
    need_program("c++")


@pytest.fixture
def m55():
    need_program("arm-none-eabi-gcc")
    need_program("qemu-system-arm")
    return "cortex-m55"


@pytest.fixture
def avr():
    for program in ("avr-gcc", "simavr", "cc"):
        need_program(program)
    try:
        simulator()
    except ImportError:
        missing("libsimavr-dev")
    return "avr"


@pytest.fixture
def xtensa():
    need_program("xtensa-lx106-elf-gcc")
    need_program("qemu-xtensa")


@pytest.fixture(params=PLATFORMS)
def platform(request):
    if request.param in CORES:
        return need_core(request.param)
    request.getfixturevalue({"c": "host", "cortex-m55": "m55"}.get(request.param, request.param))
    return request.param
