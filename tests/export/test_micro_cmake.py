"""A TFLite-Micro bundle in a user's own CMake project, linked with the real interpreter."""

from importlib.util import find_spec
from pathlib import Path

from hitref_export import save_export
from hitref_export.targets import Options
from tests.c.shell import shell
from tests.conftest import missing, need_module, need_program
from tests.export.models import steps_model
from tests.export.test_micro_build import LIBRARY, XMOS

PROJECT = """
cmake_minimum_required(VERSION 3.13)
project(application C CXX)
add_library(interpreter INTERFACE)
target_include_directories(interpreter INTERFACE "{gemmlowp}" "{headers}")
target_compile_definitions(interpreter INTERFACE tflite=tflite_micro UP_ARENA_BYTES=20000)
target_link_libraries(interpreter INTERFACE -Wl,--no-as-needed "{library}" dl)
add_subdirectory(up)
target_link_libraries(up PUBLIC interpreter)
add_executable(application main.c "{rounding}")
target_link_libraries(application PRIVATE up)
"""
MAIN = """
#include "up.h"
int main(void)
{
    for (int count = -300; count < 300; count++) {
        if (up_quantize_count(count, 0) != up_quantize((float)count, 0)) return 1;
    }
    return up_init() || up_self_test() || up_labels[UP_LABEL_%s][0] != '%s';
}
"""


def test_a_bundle_builds_under_add_subdirectory_and_passes_its_self_test(tmp_path):
    for program in ("cmake", "make", "g++"):
        need_program(program)
    need_module("tensorflow")
    if not LIBRARY.exists():
        missing("TFLite-Micro's library")
    model = steps_model("int8")
    save_export(model, tmp_path / "up", "tflite-micro", Options(prefix="up"))
    project = PROJECT.format(
        gemmlowp=Path(find_spec("tensorflow").origin).with_name("include") / "external/gemmlowp",
        headers=XMOS / "runtime" / "include",
        library=LIBRARY,
        rounding=Path(__file__).with_name("fork_round.cc"),
    )
    (tmp_path / "CMakeLists.txt").write_text(project)
    label = str(model.labels[1])
    (tmp_path / "main.c").write_text(MAIN % (label.upper(), label[0]))
    shell(tmp_path, "cmake", "-Werror=dev", "-B", "build")
    shell(tmp_path, "cmake", "--build", "build")
    shell(tmp_path, "build/application")
