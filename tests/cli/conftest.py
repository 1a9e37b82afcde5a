from types import SimpleNamespace

import pytest

from hitref.synthetic import cylinder_bell_funnel
from tests.cli.running import run
from tests.data.writing import label_first, table


@pytest.fixture(scope="session")
def shapes(tmp_path_factory):
    """Files of generated series, and a small int8 model of them. No test may change these."""
    folder = tmp_path_factory.mktemp("shapes")
    X, y = cylinder_bell_funnel(120, 48, random_state=0)
    X, y = X.round(3), y.tolist()
    train, test, model = (folder / name for name in ("train.tsv", "test.tsv", "shapes.hit"))
    train.write_text(table(label_first(y[:80], X[:80]), "\t"))
    test.write_text(table(label_first(y[80:], X[80:]), "\t"))
    run("train", train, "--features", 200, "--precision", "int8", "-o", model)
    return SimpleNamespace(train=train, test=test, model=model, X=X[80:], y=y[80:])
