"""Access to the real data sets, and the rules for back ends that are not installed."""

import importlib.util
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hitref.synthetic import cylinder_bell_funnel
from tests.data.writing import label_first, table

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

DATA = Path(os.environ.get("HITREF_DATA", Path(__file__).parents[2] / "shared" / "data"))


def missing(what):
    """A user's run skips what is not installed; CI must have everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def need_module(name):
    if importlib.util.find_spec(name) is None:
        missing(name)


def need_program(name):
    if shutil.which(name) is None:
        missing(name)


def pytest_addoption(parser):
    help = "leave out the tests that this JUnit file records as passed"
    parser.addoption("--passed", type=Path, metavar="FILE", help=help)


def pytest_collection_modifyitems(config, items):
    """CI tests a newcomer's plain install first. With every extra it then runs only the rest."""
    for item in items:
        item.user_properties.append(("id", item.nodeid))
    if record := config.getoption("passed"):
        cases = ElementTree.parse(record).iter("testcase")
        clean = (case for case in cases if {child.tag for child in case} == {"properties"})
        passed = {case.find("properties/property").get("value") for case in clean}
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in passed])
        items[:] = [item for item in items if item.nodeid not in passed]


@pytest.fixture(scope="session")
def data_folder():
    if not DATA.is_dir():
        pytest.skip("the UCR and UEA sets are absent; point HITREF_DATA at them")
    return DATA


@pytest.fixture(scope="session")
def split_files(data_folder):
    """split_files("GunPoint") gives the paths of that set's training and test files."""

    def find(name):
        return tuple(
            next(data_folder.glob(f"u*/{name}/{name}_{split}.*")) for split in ("TRAIN", "TEST")
        )

    return find


@pytest.fixture(scope="session")
def series_file(tmp_path_factory):
    """A table of generated series, labelled cylinder, bell and funnel."""
    X, y = cylinder_bell_funnel(30, 48, random_state=0)
    path = tmp_path_factory.mktemp("series") / "train.tsv"
    path.write_text(table(label_first(y.tolist(), X.round(3)), "\t"))
    return path
