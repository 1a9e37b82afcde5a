import pytest

from hitref_conformance.c.toolchain import CORES
from tests.conftest import need_module, need_program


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
