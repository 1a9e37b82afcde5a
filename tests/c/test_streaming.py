"""After every push, a stream gives what its latest window gives afresh."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import hitref
from hitref import spec
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.c.costs import link
from hitref_export import Unsupported, to_c
from hitref_export.c import footprint, streaming_obstacle
from tests.c import models

BUFFERS = ["stream", "frame", "features", "scores"]


def check_each_step(model, X, core):
    """X is joined into one recording. A stream starts as if zeros had come before."""
    length = model.window.length
    firmware = link(model, core, ["-Os", *models.STRICT], BUFFERS, streaming=True)
    recording = np.concatenate(spec.quantize(model, X), axis=1)
    windows = sliding_window_view(np.pad(recording, ((0, 0), (length - 1, 0))), length, axis=1)
    features = spec.sample_features(model, windows.swapaxes(0, 1))
    scores = spec.inference.head_scores(model, features)
    for steps in (recording.shape[1], length + 1):  # the second time, on a used stream
        firmware.call("model_stream_reset", "stream")
        for time in range(steps):
            firmware.write("frame", recording[:, time])
            assert firmware.call("model_stream_push", "stream", "frame") == (time + 1 >= length)
            firmware.call("model_stream_features", "stream", "features")
            found = firmware.read("features", model.precision, model.n_features)
            assert found.tolist() == features[time].tolist()
            label = firmware.call("model_stream_predict", "stream", "scores")
            found = firmware.read("scores", np.int32, len(model.labels))
            assert (label, found.tolist()) == (scores[time].argmax(), scores[time].tolist())


def test_every_kind_of_branch_through_loud_and_quiet_stretches(core):
    """At 16 bits a loud sample moves the stream to its wide path, until two windows have passed."""
    model, X = models.streamable("int16")
    check_each_step(model, X[[1, 0, 1, 1, 1, 2, 3, 7, 4, 5]], core)


def test_the_streaming_option_fits_a_model_that_streams(m4):
    X, y = cylinder_bell_funnel(30, 48, random_state=0)
    estimator = hitref.HitRocketClassifier(n_features=300, precision="int8", random_state=0)
    assert "padded" in streaming_obstacle(estimator.fit(X, y).model_)
    check_each_step(estimator.set_params(streaming=True).fit(X, y).model_, X[:4], m4)


def test_a_push_costs_no_more_in_a_longer_window(m4):
    def instructions(length):
        model, _ = models.build("int8", length, [models.hadamard(8, 2, 4), models.hadamard(4, 7)])
        firmware = link(model, m4, ["-Os"], BUFFERS, streaming=True)
        firmware.call("model_stream_reset", "stream")
        return firmware.count("model_stream_push", "stream", "frame")

    assert instructions(4000) <= instructions(40) + 8  # larger constants take longer to load


@pytest.mark.parametrize(
    ("options", "cause"), [({"padding": (0, 1)}, "padded"), ({"pooling": "max"}, "max")]
)
def test_a_model_that_cannot_stream_says_why(options, cause):
    model, _ = models.build("int8", 20, [models.hadamard(4, 1), models.hadamard(4, 1, **options)])
    header = to_c(model)["model.h"]
    assert "model_stream_push" not in header
    assert "MODEL_CAN_STREAM 0" in header
    for insist in (to_c, footprint):
        with pytest.raises(Unsupported, match=f"branch 1 .*{cause}.*--streaming"):
            insist(model, streaming=True)
