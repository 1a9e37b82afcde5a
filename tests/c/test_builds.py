"""An exported folder in a user's own build, with real CMake."""

import json
from dataclasses import replace

import pytest

from hitref import spec
from hitref.outputs import is_edited, is_ours
from hitref_conformance.verification import verify
from hitref_export import save_export
from hitref_export.targets import Options
from tests.c import models
from tests.c.shell import shell
from tests.conftest import need_program

MODEL, X = models.build("int8", 12, [models.hadamard(2, 1)], labels=("rest", "walk", "run"))
PROJECT = """
cmake_minimum_required(VERSION 3.13)
project(application {language})
{reach}
add_executable(application {main})
target_link_libraries(application PRIVATE walk other)
"""
MAIN = """
#include "other.h"
#include "walk.h"
static const float series[] = {%s};
static walk_sample samples[WALK_LENGTH];
static walk_work work;
static walk_score scores[WALK_LABELS];
int main(void)
{
    walk_quantize(series, samples);
    return walk_predict(samples, &work, scores) != WALK_LABEL_%s || other_labels[0][0] != 'r';
}
""" % (", ".join(map(str, X[0, 0])), spec.predict(MODEL, X[:1])[0].upper())  # noqa: UP031
CROSS = (
    "-DCMAKE_SYSTEM_NAME=Generic",
    "-DCMAKE_C_COMPILER=arm-none-eabi-gcc",
    "-DCMAKE_C_FLAGS=-mcpu=cortex-m4 -Os -fno-omit-frame-pointer -ffixed-r9 -ffixed-r10",
    "-DCMAKE_EXE_LINKER_FLAGS=--specs=nosys.specs",
)
BUILD_FILES = ("CMakeLists.txt", "idf_component.yml", "zephyr/module.yml", "library.json")


def export(folder, prefix="walk", force=False):
    return save_export(MODEL, folder, "c", Options(prefix=prefix), force=force)


def build(folder, main, *options, reach='add_subdirectory("my models")'):
    for program in ("cmake", "make"):
        need_program(program)
    export(folder / "my models")
    export(folder / "my models", "other")
    language = "C" if main.endswith(".c") else "CXX"
    (folder / "CMakeLists.txt").write_text(PROJECT.format(**locals()))
    (folder / main).write_text(MAIN)
    shell(folder, "cmake", "-Werror=dev", "-B", "build", *options)
    shell(folder, "cmake", "--build", "build")
    return folder / "build" / "application"


@pytest.mark.filterwarnings("ignore:another export left")
def test_a_cpp_project_links_two_models_from_one_folder(host, tmp_path):
    shell(tmp_path, build(tmp_path, "main.cpp"))
    found = verify(MODEL, tmp_path / "my models" / "walk.h", X)
    assert found.verdict == "exact"
    assert [name for name in found.not_checked if "other" not in name] == ["library.json"]


@pytest.mark.filterwarnings("ignore:another export left")
def test_a_cross_build_with_reserved_registers_includes_the_models_own_files(m4, tmp_path):
    reach = 'include("my models/hitref-walk.cmake")\ninclude("my models/hitref-other.cmake")'
    header = build(tmp_path, "main.c", *CROSS, reach=reach).read_bytes()[:20]
    assert (header[:4], header[18]) == (b"\x7fELF", 40)  # for Arm


def test_each_build_file_is_marked_and_replaced(tmp_path):
    export(tmp_path)
    save_export(replace(MODEL, labels=("a", "b", "c")), tmp_path, "c", Options(prefix="walk"))
    for name in (*BUILD_FILES, "hitref-walk.cmake"):
        assert is_ours(tmp_path / name)
        assert not is_edited(tmp_path / name)
    assert json.loads((tmp_path / "library.json").read_text())["name"] == "walk"


@pytest.mark.parametrize("force", [False, True])
def test_a_users_own_project_is_left_as_it_is(host, tmp_path, force):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)\n")
    with pytest.warns(match=r"kept your own .*CMakeLists.txt.*include\(hitref-walk.cmake\)"):
        written = export(tmp_path, force=force).files
    assert (tmp_path / "CMakeLists.txt").read_text() == "project(mine)\n"
    assert [name for name in BUILD_FILES if str(tmp_path / name) in written] == ["library.json"]
    assert not (tmp_path / "zephyr").exists()
    assert verify(MODEL, tmp_path, X).verdict == "exact"


def test_an_edited_manifest_is_kept_unless_forced(tmp_path):
    export(tmp_path)
    manifest = tmp_path / "idf_component.yml"
    manifest.write_text(manifest.read_text() + "license: MIT\n")
    with pytest.warns(match="kept your own .*idf_component.yml"):
        export(tmp_path)
    assert "MIT" in manifest.read_text()
    export(tmp_path, force=True)
    assert "MIT" not in manifest.read_text()


def test_every_label_has_a_macro_of_its_own(host, tmp_path):
    macros = {
        "walk": "WALK",
        "sit-down.2": "SIT_DOWN_2",
        "1": "1_x31",
        "-1": "1_x2d31",
        "步": "xe6ada5",
        "*/ $p\n??/": "P",
    }
    model, _ = models.build("int8", 12, [models.hadamard(2, 1)], labels=tuple(macros))
    save_export(model, tmp_path, "c")
    checks = (f"MODEL_LABEL_{name} != {index}" for index, name in enumerate(macros.values()))
    (tmp_path / "main.c").write_text(
        f'#include "model.h"\n#ifdef MODEL_LABEL_1\n#error\n#endif\n'
        f"int main(void) {{ return {' || '.join(checks)}; }}\n"
    )
    shell(tmp_path, "cc", "-std=c99", *models.STRICT, "main.c")
    shell(tmp_path, "./a.out")
