import numpy as np
import pytest

from hitref.synthetic import cylinder_bell_funnel
from tests.data.writing import label_first, table


@pytest.fixture(scope="session")
def series_file(tmp_path_factory):
    """A table of generated series, labelled cylinder, bell and funnel."""
    X, y = cylinder_bell_funnel(30, 48, random_state=0)
    path = tmp_path_factory.mktemp("series") / "train.tsv"
    path.write_text(table(label_first(y.tolist(), np.round(X, 3)), "\t"))
    return path
