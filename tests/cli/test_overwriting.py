"""No command replaces a file that hitref did not write, unless it is given --force."""

import io
import os
import re
import tarfile
import zipfile
from pathlib import Path

import onnx
import pytest

import hitref
from hitref.outputs import MARK, is_ours, would_be_lost, write_outputs
from hitref_export import to_onnx, to_tflite
from hitref_export.saving import save_export
from hitref_export.targets import TARGETS, Options
from tests.cli.freeze_outputs import FOLDER
from tests.cli.running import error, run
from tests.cli.test_benchmark_command import write_set
from tests.conftest import need_module
from tests.export.models import fitted, steps_model

MINE = b"int main(void) { return 0; }\n"
NEEDS = {"ethos-u": "ethosu", "saved-model": "tensorflow"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=sorted(FOLDER.glob("outputs-*.tar.xz")), ids=lambda path: path.name)
def released(request):
    with tarfile.open(request.param) as archive:
        archive.extractall("released", filter="data")
    return contents("released")


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "path"),
    [
        ("train {train} --features 20 -o out/other.tsv", "out/other.tsv"),
        ("export {model} -o out/a.onnx", "out/a.onnx"),
        ("export {model} -o out --target c", "out/model.h"),
        ("export {model} -o out --target c", "out/hitref-types.h"),
        ("export {model} -o out --target c --prefix main", "out/main.c"),
        ("report {model} --data {test} --target none -o out/index.html", "out/index.html"),
        ("demo --features 20 --sample 1 -o out", "out/model.tflite"),
        ("benchmark ucr --experiment paper-mul -o out", "out/paper-mul.csv"),
    ],
)
def test_a_user_s_file_stops_the_command_before_it_writes_anything(shapes, line, path):
    arguments = [word.format(**vars(shapes)) for word in line.split()]
    write_set(Path("ucr"), "Worms")
    Path("out").mkdir()
    (path := Path(path)).write_bytes(MINE)
    message = error(*arguments)
    assert f"{path} was not written by hitref" in message and "--force" in message
    assert contents("out") == {path: MINE}
    run(*arguments, "--force")
    assert MINE not in path.read_bytes()
    assert all(map(is_ours, contents("out")))


def test_an_empty_file_and_an_earlier_model_need_no_flag(shapes):
    Path("model.hit").touch()
    for features in (20, 30):
        run("train", shapes.train, "--features", features, "-o", "model.hit")
        assert hitref.load("model.hit").n_features == features
    run("export", "model.hit", "--target", "onnx", "-o", os.devnull)


def test_force_never_replaces_an_input(shapes):
    Path("data.tsv").write_bytes(before := shapes.train.read_bytes())
    assert "also an input" in error("train", "data.tsv", "-o", "data.tsv", "--force")
    assert Path("data.tsv").read_bytes() == before


@pytest.mark.parametrize("output", ["rec/walk/1.csv", "elsewhere/2.csv", "marks.txt"])
@pytest.mark.parametrize(
    "line", ["train rec -o", "evaluate rec --report", "report {model} --data rec -o"]
)
def test_nor_one_in_an_input_folder_or_behind_a_link_there(shapes, line, output):
    for name in ("rec/walk/1.csv", "elsewhere/2.csv", "marks.txt"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(b"x\n1\n2\n")
    Path("rec/run").symlink_to("../elsewhere")
    Path("rec/again").symlink_to(".")
    arguments = *line.format(**vars(shapes)).split(), output, "--intervals", "marks.txt"
    assert "also an input" in error(*arguments, "--force")
    assert Path(output).read_bytes() == b"x\n1\n2\n"


def test_a_model_may_be_kept_among_the_recordings(shapes):
    Path("rec").mkdir()
    Path("rec/all.tsv").write_bytes(shapes.train.read_bytes())
    for features in (20, 30):
        run("train", "rec", "--features", features, "-o", "rec/model.hit")


@pytest.mark.parametrize(
    "line",
    [
        "export {model} --target onnx -o model.hit",
        "report {model} --data {test} --target none -o model.hit",
        "train {train} --features 20 -o other.hit --report model.hit",
        "demo --features 20 --sample 1 -o .",
    ],
)
def test_a_trained_model_is_replaced_only_by_training_or_by_force(shapes, line):
    Path("model.hit").write_bytes(before := shapes.model.read_bytes())
    arguments = line.format(**vars(shapes)).split()
    assert "model.hit is a trained model" in error(*arguments)
    assert contents() == {Path("model.hit"): before}
    run(*arguments, "--force")
    if line.startswith("demo"):
        run(*arguments, "--seed", 1)  # its own earlier model


def edited(path, content):
    if path.suffix == ".zip":
        with zipfile.ZipFile(changed := io.BytesIO(content), "a") as archive:
            archive.writestr("model/mine.h", MINE)
        return changed.getvalue()
    return content + b"\n// mine\n"


def test_another_kind_of_line_ending_is_no_edit():
    for path, content in save_export(steps_model("int8"), "out", "c").files.items():
        Path(path).write_bytes(content.replace(b"\n", b"\r\n"))
    save_export(steps_model("int8", bias=(1, 2)), "out", "c")


def test_export_names_what_another_export_left_in_the_folder(shapes):
    save_export(steps_model("int8"), "out", "c", Options(prefix="old"))
    Path("out/main.c").write_bytes(MINE)
    hitref.save(steps_model("int8", bias=(1, 2)), "out/new.hit")
    run("export", "out/new.hit", "-o", "out/new.onnx")
    said = run("export", "out/new.hit", "-o", "out", "--target", "c").stderr
    assert re.findall(r"out/([\w.-]+\w)", said) == ["hitref-old.cmake", "old.c", "old.h"]


@pytest.mark.parametrize("name", TARGETS)
def test_every_target_replaces_its_own_files_and_no_other(name):
    need_module(NEEDS.get(name, "hitref"))
    model, _ = fitted("int8", length=32, n_features=16, streaming=True, weight_bits=1)
    made = save_export(model, "out" + (TARGETS[name].suffix or ""), name)
    assert contents() == {Path(path): content for path, content in made.files.items()}
    write_outputs(".", made.files)
    for path, content in contents().items():
        path.write_bytes(MINE)
        with pytest.raises(FileExistsError, match=path.name):
            write_outputs(".", made.files)
        if not re.match("variables|fingerprint", path.name):  # TensorFlow derives these
            path.write_bytes(edited(path, content))
            with pytest.raises(FileExistsError, match=f"{path.name}.* changed after hitref wrote"):
                write_outputs(".", made.files)
        path.write_bytes(content)


def test_all_that_a_release_wrote_is_ours(released):
    assert len(released) > 30
    assert [path for path in released if would_be_lost(path, model=True)] == []


def test_an_edit_shows_in_the_runtime_that_a_release_wrote(released):
    path = Path("released/c/hitref-rows.h")
    path.write_bytes(edited(path, released[path]))
    with pytest.raises(FileExistsError, match=path.name):
        save_export(steps_model("int8"), path.parent, "c")


def test_so_is_its_source_after_a_checkout_on_windows(released):
    for path, content in released.items():
        if path.suffix in (".c", ".cc", ".h", ".html", ".csv", ".json", ".xml"):
            path.write_bytes(content.replace(b"\n", b"\r\n"))
    assert [path for path in released if would_be_lost(path, model=True)] == []


def test_another_saved_model_or_plot_is_not_ours(released):
    Path("released/saved-model/assets.extra/hitref.json").unlink()
    Path("released/benchmark/one-class.csv").unlink()
    assert not any(map(is_ours, contents("released/saved-model")))
    plot = Path("released/benchmark/one-class.png")  # only 0.1.0 left its plots without the mark
    assert is_ours(plot) == (MARK.encode() in released[plot])
    plot.write_bytes(released[plot].replace(MARK.encode(), b"Matplotlib".ljust(len(MARK))))
    assert not is_ours(plot)


def zipped(text, comment=""):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("model.h", text)
        archive.comment = comment.encode()
    return content.getvalue()


def test_a_file_that_only_resembles_or_mentions_ours_is_the_user_s():
    graph = to_onnx(steps_model("int8"))
    other = onnx.helper.make_model(graph.graph, producer_name="pytorch", doc_string="as hitref")
    for content in [
        other.SerializeToString(),
        to_tflite(steps_model("int8")).replace(b"hitref_version", b"theirs_version"),
        b'/* Calls the model generated by hitref. */\n#include "hitref-types.h"\n',
        f"/* Mine. */\n#include <stdio.h>\n\n/* {MARK}. */\n".encode(),
        b"<!doctype html>\n<title>My hitref report</title>",
        b"method,size\nhitref,3k\n",
        zipped(f"/* {MARK}. */"),
    ]:
        Path("model.h").write_bytes(content)
        assert not is_ours("model.h"), content[:40]
    Path("model.zip").write_bytes(zipped("", MARK))
    assert is_ours("model.zip")


def test_a_link_is_judged_by_the_file_that_it_leads_to():
    Path("mine.c").write_bytes(MINE)
    Path("model.c").symlink_to("mine.c")
    with pytest.raises(FileExistsError):
        save_export(steps_model("int8"), ".", "c")
    assert Path("mine.c").read_bytes() == MINE
