"""docs/targets/README.md says what the code does, and each refusal names a setting that works."""

import re
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hitref
from hitref_export import Unsupported
from hitref_export.targets import TARGETS, Options
from tests.cli.running import run
from tests.export.models import PRECISIONS, shapes

PAGE = Path(__file__).parents[2] / "docs" / "targets" / "README.md"
MEANINGS = {
    "yes": PRECISIONS,
    "float": ["float32"],
    "integer": ["int16", "int8"],
    "int8": ["int8"],
    "no": [],
}
SETTING = re.compile(r"(--(?:precision|head|pooling|preset)) ([\w.,-]*\w)")
SLOW_TO_WRITE = ("tflite-micro", "ethos-u", "saved-model")  # each starts a tool; they have tests


def table(first_heading):
    """The rows of one of the page's tables, as dicts, without the backticks."""
    text = PAGE.read_text("utf-8").replace("`", "")
    lines = re.search(rf"^\| {first_heading}.*?\n\n", text, re.MULTILINE | re.DOTALL)[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines.strip().splitlines()]
    return [dict(zip(rows[0], row, strict=True)) for row in rows[2:]]


@pytest.fixture(scope="module")
def train(series_file, tmp_path_factory):
    """train(feature, options) runs `hitref train` on data that has the feature."""
    folder, (X, y) = tmp_path_factory.mktemp("models"), shapes(channels=3, length=48)
    np.savez(folder / "Several channels.npz", X=X, y=y)
    np.savez(folder / "Regression.npz", X=X[:, 0], y=X[:, 0, 20] + 0.25)
    np.savez(folder / "Complex.npz", X=X[:, 0] + 1j * X[:, 1], y=y)
    X, y = shapes(length=170)  # the paper's widest kernel must fit, to stream
    np.savez(folder / "The paper.npz", X=X, y=y)

    @cache
    def model(data, options):
        size = () if "paper-0.5k" in options else ("--features", 64)
        run("train", data, *size, *options, "--jobs", 1, "-o", folder / "model.hit")
        return hitref.load(folder / "model.hit")

    def for_feature(feature, options):
        own = [file for file in folder.glob("*.npz") if feature.startswith(file.stem)]
        return model(own[0] if own else series_file, options)

    return for_feature


def refusal(name, model):
    try:
        (TARGETS[name].check if name in SLOW_TO_WRITE else TARGETS[name].export)(model)
    except Unsupported as error:
        return str(error)
    return None


@pytest.mark.parametrize("row", table("Feature"), ids=lambda row: row["Feature"])
def test_each_target_holds_what_the_table_says_and_its_refusals_lead_to_a_model_that_fits(
    row, train
):
    feature, given = row["Feature"], tuple(row["hitref train"].split())
    only_float = given[-1:] in (("mpv",), ("mipv",), ("lspv",))
    assert list(row)[2:] == list(TARGETS)
    for precision in ["float32"] if only_float else PRECISIONS:
        for name in TARGETS:
            options = (*given, "--precision", precision)
            if name == "verilog" and row[name] != "no":
                options += ("--streaming",)
            said = refusal(name, train(feature, options))
            assert (said is None) == (precision in MEANINGS[row[name]]), (name, precision, said)
            if name == "verilog":  # some of its advice is to leave a flag out; it has its own tests
                continue
            for _ in range(2):  # the precision and the head may each be in the way
                if said:
                    advice = SETTING.findall(said.partition(";")[2].partition(" or ")[0])
                    options += tuple(word for setting in advice for word in setting)
                    options += ("--bands", "0") * ("without --bands" in said)
                    options += ("--no-smoothing",) * ("--no-smoothing" in said)
                    said = refusal(name, train(feature, options))
            assert said is None, (name, options)


def test_the_page_lists_every_target_and_links_to_a_page_that_exists():
    links = [re.fullmatch(r"\[(.*)\]\((.*)\)", row["Target"]).groups() for row in table("Target")]
    assert [name for name, _ in links] == list(TARGETS)
    assert [page for _, page in links if not PAGE.with_name(page).is_file()] == []


def test_the_page_lists_the_targets_of_every_option():
    listed = {row["Option of hitref export"]: row["Targets"].split(", ") for row in table("Option")}
    assert listed == {
        "--" + field.name.replace("_", "-"): [
            n for n in TARGETS if field.name in TARGETS[n].options
        ]
        for field in fields(Options)
    }
