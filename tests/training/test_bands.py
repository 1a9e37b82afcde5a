"""Training with bands: what follows from the data, what the settings override, and refusals."""

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.data import Dataset
from hitref.notice import Notice
from hitref.training.augmenting import augmented
from hitref.training.examples import Examples
from hitref.training.settings import ClassifierSettings
from hitref.training.transform.filter_bank import centres_of
from hitref_export import fit_to_budget

RATE, SMALL = 8000.0, {"n_features": 200, "precision": "int8", "random_state": 0}
TIME = np.arange(2048) / RATE


def words(count, seed=0, gains=(1000, 8000)):
    """A whistle that rises, falls or stays, at any pitch, phase and loudness."""
    rng, y = np.random.default_rng(seed), np.arange(count) % 3
    pitch = rng.uniform(1400, 1600, (count, 1)) + 2400 * (y[:, None] - 1) * (TIME - TIME.mean())
    voice = np.sin(2 * np.pi * pitch.cumsum(axis=1) / RATE + rng.uniform(0, 7, (count, 1)))
    sound = (voice + 0.02 * rng.normal(size=voice.shape)) * np.hanning(len(TIME))
    return np.rint(sound * rng.uniform(*gains, (count, 1))), y


def hums(loudness, pitch):
    phases = np.random.default_rng(0).uniform(0, 7, (len(loudness), 1))
    return loudness[:, None] * np.sin(2 * np.pi * np.outer(pitch, TIME[:512]) + phases)


def as_sound(X, y=None, rate=RATE):
    return Dataset(X=np.float32(X)[:, None], y=y, rate=rate, is_sound=True)


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
def test_bands_tell_words_at_a_loudness_that_training_never_heard(precision):
    settings = SMALL | {"precision": precision, "bands": 12}
    fitted = hitref.HitRocketClassifier(**settings).fit(*words(30))
    assert fitted.score(*words(30, 1, gains=(100, 300))) == 1


def test_a_word_gets_nearly_the_same_features_when_it_is_softer():
    X, _ = words(30)
    transform = hitref.HitRocket(bands=12, **SMALL).fit(X).transform
    other_word = np.abs(transform(X) - transform(np.roll(X, 1, axis=0))).mean()
    assert np.abs(transform(X) - transform(0.3 * X)).mean() < other_word / 5


def test_sixteen_bit_sound_goes_in_as_it_is_in_frames_of_20_ms():
    X, y = words(9)
    model = hitref.HitRocketClassifier(bands=12, **SMALL).fit(as_sound(X[:, :1600], y)).model_
    assert np.array_equal(spec.quantize(model, X[:, :1600])[:, 0], X[:, :1600])
    assert model.bands.frame == 160


def test_the_flags_place_the_bands_and_the_frames():
    chosen = {"bands": 3, "frame": 128, "band_range": (1000, 3000), "band_scale": "linear"}
    bands = hitref.HitRocket(**chosen, **SMALL).fit(as_sound(*words(9))).model_.bands
    assert bands.frame == 128
    assert RATE * centres_of(bands) == pytest.approx([1500, 2000, 2500], abs=30)


def test_loudness_counts_for_a_machine_s_classes_a_regression_and_a_detector():
    y, pitch = np.arange(40) % 2, np.linspace(900, 1100, 40)
    X, soft = hums(1.0 + 3 * y, pitch), np.random.default_rng(0).normal(size=(40, 512))
    assert hitref.HitRocketClassifier(bands=8, **SMALL).fit(X, y).score(X, y) == 1
    deaf = hitref.HitRocketClassifier(bands=8, keep_loudness=False, **SMALL).fit(X, y)
    assert deaf.model_.bands.least_peak == deaf.model_.bands.depth
    sizes = np.random.default_rng(0).uniform(1, 4, 40)
    measure = hitref.HitRocketRegressor(bands=8, **SMALL).fit(hums(sizes, pitch), sizes)
    assert measure.score(hums(sizes[::-1], pitch), sizes[::-1]) > 0.8
    detector = hitref.HitRocketOneClass(bands=8, head="centroid", **SMALL).fit(soft)
    assert (detector.predict(3 * soft) == -1).all() and (detector.predict(soft) == 1).mean() > 0.7


def test_several_channels_a_long_window_pruning_and_unknown_work_together():
    X, y = words(18)
    X = np.stack([np.repeat(X, 17, axis=1), np.tile(X[::-1], 17) / 100 + 980], axis=1)
    fitted = hitref.HitRocketClassifier(bands=6, unknown=0.1, prune_to=60, **SMALL).fit(X, y)
    assert fitted.model_.window.length > 32_767 and fitted.model_.inner.window.channels == 12
    assert np.array_equal(fitted.predict(X), spec.predict(fitted.model_, X))
    assert fitted.score(X, y) > 0.8


def test_raw_sound_gets_a_note_unless_it_is_asked_for(recwarn):
    data = as_sound(*words(6))
    hitref.HitRocketClassifier(bands=0, **SMALL).fit(data)
    assert not [one for one in recwarn if "this is sound" in str(one.message)]
    with pytest.warns(Notice, match="this is sound.*--bands 16"):
        hitref.HitRocketClassifier(**SMALL).fit(data)


REFUSALS = {
    r"200 bands are too many.*holds up to \d+": {"bands": 200},
    "2,048 points is shorter than a frame of 4,096": {"bands": 4, "frame": 4096},
    "too short for two frames": {"bands": 4, "frame": 1536},
    "frame is 101, but must be even": {"bands": 4, "frame": 101},
    "from 0 to 4000 Hz": {"bands": 4, "band_range": (100, 5000)},
    "frame describes the bands, but there are none": {"frame": 64},
    "bands is -1": {"bands": -1},
    "give augment noise": {"bands": 4, "background": [TIME]},
    "background is silent": {"bands": 4, "augment": "noise", "background": [0 * TIME]},
    "background has 16000 samples a second": {
        "augment": "noise",
        "background": as_sound([TIME], rate=16000.0),
    },
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_setting_that_cannot_work_is_refused_with_its_cause(cause):
    with pytest.raises(ValueError, match=cause):
        hitref.HitRocketClassifier(**REFUSALS[cause], **SMALL).fit(as_sound(*words(6)))


def copies(data, **settings):
    examples = Examples.for_classes(data, None)
    made = augmented(examples, ClassifierSettings(**settings), np.random.default_rng(0))
    assert np.array_equal(made.codes, np.tile(examples.codes, 3))
    return np.asarray(made.series.rows)[len(data.X) :, 0]


def test_shift_moves_a_sound_by_up_to_a_tenth():
    clicks = np.tile(np.arange(1000) == 500, (20, 1))
    places = copies(as_sound(clicks, np.arange(20) % 2), augment="shift").argmax(axis=1)
    assert 400 <= places.min() < 450 and 550 < places.max() <= 600


def test_noise_comes_from_the_background_at_5_to_30_db_below():
    X, y = words(20)
    hum = np.sin(2 * np.pi * 250 * TIME[:320])
    added = copies(as_sound(X, y), augment="noise", background=[hum]) - np.tile(X, (2, 1))
    assert (np.abs(np.fft.rfft(added)).argmax(axis=1) == 250 * len(TIME) / RATE).all()
    below = 20 * np.log10(np.tile(X.std(axis=1), 2) / added.std(axis=1))
    assert 5 <= below.min() < 10 and 25 < below.max() <= 30


def test_a_budget_search_keeps_bands_for_words_and_raw_samples_for_a_sign():
    budget = {"max_flash": 8000, "max_instructions": 300_000}
    settings = ClassifierSettings(**SMALL)
    fitted = fit_to_budget(settings, as_sound(*words(30)), max_ram=3000, **budget)
    assert fitted.model.bands and fitted.footprint.ram <= 3000 < 2 * len(TIME)
    y = np.arange(30) % 2
    X = np.random.default_rng(0).normal(size=(30, 256)) + 3 * y[:, None]  # no band sees a level
    assert fit_to_budget(settings, X, y, **budget).model.bands is None
