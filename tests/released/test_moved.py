"""The import paths of earlier releases resolve in a fresh process, with no import hook."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "program",
    [
        "from hitref.spec.thresholds import quantile, to_threshold",
        "import hitref.spec.correlation; hitref.spec.correlation.correlate",
        "from hitref.spec import heads; heads.softmax, heads.weight_codes",
        "from hitref.spec.parts import Regression, Window",
        "import hitref.classifier; hitref.classifier.HitRocketClassifier",
        "import sys; hooks = [*sys.meta_path]; import hitref; assert sys.meta_path == hooks",
    ],
)
def test_a_program_with_an_earlier_path_runs(program):
    subprocess.run([sys.executable, "-c", program], check=True)
