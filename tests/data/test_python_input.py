"""What the estimators say of DataFrames and arrays that are easily given wrongly."""

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV

from hitref import HitRocketClassifier
from hitref.notice import Notice
from hitref_export import to_onnx
from hitref_export.refusal import Unsupported
from tests.conftest import need_module

RNG, Y = np.random.default_rng(0), np.arange(40) % 2
X = RNG.normal(0, 0.3, (40, 2, 30)) + Y[:, None, None] * np.sin(np.arange(30) / 2)


def classifier():
    return HitRocketClassifier(n_features=50, random_state=0)


def test_labels_in_another_order_than_their_series_get_advice_that_works():
    ids = RNG.permutation(40)
    index = pd.MultiIndex.from_product([ids, range(30)])
    frame = pd.DataFrame(X.transpose(0, 2, 1).reshape(-1, 2), index, ["a", "b"])
    labels = pd.Series(Y, ids).sort_index()
    with pytest.warns(Notice, match=r"different orders.*y\.loc\[ids\]"):
        classifier().fit(frame, labels)
    assert classifier().fit(frame, labels.loc[ids]).score(X, Y) == 1


def test_one_series_of_several_channels_gets_advice_that_works():
    fitted = classifier().fit(X, Y)
    with pytest.raises(ValueError, match=r"X\[None\]"):
        fitted.predict(X[1])
    assert fitted.predict(X[1][None]).tolist() == [1]


def test_a_calibrated_classifier_is_refused_by_its_name():
    need_module("skl2onnx")
    with pytest.raises(Unsupported, match=r"CalibratedClassifierCV .* cannot be exported"):
        to_onnx(CalibratedClassifierCV(classifier(), cv=2).fit(X, Y))
