"""An extra is imported only when used, and a missing one says how to install it."""

import subprocess
import sys

import pytest

import hitref
import hitref_export
from hitref.extras import MissingExtra
from tests.export.samples import X, fitted

WITHOUT_USING_THEM = """
import sys
import hitref
from hitref.synthetic import cylinder_bell_funnel
from hitref_export import *
from hitref_export.targets import TARGETS

X, y = cylinder_bell_funnel(9, length=20)
hitref.HitRocket(n_features=16).fit_transform(X)
classifier = hitref.HitRocketClassifier(n_features=16).fit(X, y)
to_onnx(classifier)
TARGETS["saved-model"].check(classifier.model_)
print(*{"torch", "tensorflow", "skl2onnx"} & set(sys.modules))
"""


def test_no_framework_is_imported_unless_used():
    run = subprocess.run([sys.executable, "-c", WITHOUT_USING_THEM], capture_output=True, text=True)
    assert (run.returncode, run.stdout.strip()) == (0, ""), run.stderr


@pytest.mark.parametrize(
    ("extra", "use"),
    [
        ("torch", lambda: hitref_export.to_torch(fitted().model_)),
        ("torch", lambda: hitref.HitRocket(n_features=16, device="cpu").fit_transform(X)),
        ("tensorflow", lambda: hitref_export.to_tensorflow(fitted().model_)),
        ("skl2onnx", lambda: hitref_export.to_onnx(hitref.HitRocket(n_features=16).fit(X))),
    ],
)
def test_a_missing_extra_is_named(extra, use, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(MissingExtra, match=rf'pip install "\.\[{extra}\]"'):
        use()
