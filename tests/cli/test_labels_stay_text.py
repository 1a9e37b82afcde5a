"""Labels that look like code go from a data file into every output as text."""

import csv
import io
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

import hitref
from hitref_export import metadata
from tests.cli.running import report, run, spawn
from tests.conftest import need_program
from tests.data.writing import label_first
from tests.modelfile.tiny_models import MODELS

LABELS = ['"*/ ??/', "<b>", "=1+1", "@é\\n%s"]  # in sorted order


@pytest.fixture(scope="module")
def files(tmp_path_factory, shapes):
    folder = tmp_path_factory.mktemp("labels")
    data, model = folder / "data.csv", folder / "model.hit"
    with open(data, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(label_first(LABELS * 10, shapes.X))
    run("train", data, "--features", 100, "--precision", "int8", "-o", model)
    return model, data


def test_in_plain_output_and_json(files):
    assert sorted(set(run("predict", *files).stdout.splitlines())) == LABELS
    assert report("predict", *files, "--probabilities")["classes"] == LABELS


def test_in_csv_no_cell_is_a_formula(files):
    header, *rows = csv.reader(io.StringIO(run("predict", *files, "--probabilities").stdout))
    assert header == ["label", *(f"p({label})" for label in LABELS)]
    assert {row[0] for row in rows} == {'"*/ ??/', "<b>", "'=1+1", "'@é\\n%s"}


@pytest.mark.parametrize("name", ["model.onnx", "model.tflite"])
def test_in_metadata(files, tmp_path, name):
    run("export", files[0], "-o", tmp_path / name)
    assert list(metadata.read((tmp_path / name).read_bytes()).labels) == LABELS


def test_in_c(files, tmp_path):
    need_program("gcc")
    run("export", files[0], "--target", "c", "-o", tmp_path)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "model.h"\n'
        "int main(void) { for (int i = 0; i < 4; i++) puts(model_labels[i]); }\n"
    )
    flags = ["-std=c99", "-Wall", "-Werror"]  # C99 has trigraphs
    subprocess.run(["gcc", *flags, "main.c", "model.c", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"]).decode().splitlines() == LABELS


def test_in_html(files, tmp_path):
    model, data = files
    run("report", model, "--data", data, "--target", "none", "-o", page := tmp_path / "page.html")
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(html := page.read_text(encoding="utf-8"))
    assert set(LABELS) <= {text.strip() for text in texts}
    assert html.count("<b>") == html.count("</b>")


def test_a_label_cannot_drive_the_terminal_or_add_a_line(tmp_path):
    hitref.save(replace(MODELS["linear"], labels=("\x1b[2J", "a\nb")), path := tmp_path / "m.hit")
    assert (
        run("predict", path, "-", input="0.5,1,2,3.5\n3.5,2,1,0.5\n").stdout == "\\x1b[2J\na\\nb\n"
    )


def test_a_label_outside_the_terminal_s_code_page_is_spelt_out(tmp_path):
    hitref.save(replace(MODELS["linear"], labels=("上", "下")), path := tmp_path / "m.hit")
    result = spawn("predict", path, "-", input="0.5,1,2,3.5\n", env={"PYTHONIOENCODING": "cp1252"})
    assert result.stdout == "\\u4e0a\n"
