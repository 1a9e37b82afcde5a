"""`quantize_take` gives the specification's samples for a take of any length."""

from dataclasses import replace

import numpy as np
import pytest

from hitref import spec
from hitref_conformance.c.runners import Sources, runner_on
from hitref_conformance.verification import verify
from hitref_conformance.verification.runs import filled_out
from hitref_export import to_c
from tests.c import models
from tests.c.models import SANITIZED, STRICT
from tests.c.shell import compile_and_run, save

# Prints the bits of each reading that hitref-take.h makes, before any rounding to a sample.
BITS = """
#include <stdint.h>
#include <stdio.h>
#define LENGTH_IN 101
#define CHANNELS_IN 1
#define STRETCHES 1
typedef float Input;
static void put_reading(Input *samples, int channel, size_t time, const float *reading)
{
    samples[(size_t)channel + time] = *reading;
}
#include "hitref-take.h"

int main(void)
{
    static float take[1000], window[LENGTH_IN];
    for (size_t n; scanf("%zu", &n) == 1;) {
        for (size_t at = 0; at < n && scanf("%f", &take[at]) == 1; at++) {
        }
        fit_take(take, n, window);
        for (int time = 0; time < LENGTH_IN; time++) printf("%a ", (double)window[time]);
    }
}
"""
SHORT_TAKE = """
#include <stdio.h>
#include "model.h"

int main(void)
{
    const float take[2][2] = {{1.25f, 2.25f}, {3.25f, 900.0f}};
    model_sample samples[2 * MODEL_LENGTH];
    model_quantize_take(take[0], 2, samples);
    for (int at = 0; at < 2 * MODEL_LENGTH; at++) printf("%d ", samples[at]);
}
"""


def with_rule(model, rule):
    return replace(model, window=replace(model.window, rule=rule))


def ragged(lengths, channels):
    """Whole readings, whose blends tie in rounding, and gaps in every other take."""
    rng = np.random.default_rng(0)
    takes = [np.float32(rng.integers(-3e4, 3e4, (channels, n)) + 0.25) for n in lengths]
    for take in takes[::2]:
        gaps = rng.random(take.shape) < 0.4
        gaps[np.arange(channels), rng.integers(take.shape[1], size=channels)] = False
        take[gaps] = np.nan
    return takes


@pytest.mark.parametrize("rule", ["pad", "resample"])
def test_takes_are_exact_on_each_core(platform, rule):
    """An AVR's double has 32 bits, and a compiler with -ffast-math may fuse or reorder."""
    model = with_rule(models.build("int16", 25, [models.hadamard(4, 2)], channels=2)[0], rule)
    takes = ragged([1, 1, 2, 2, 7, 13, 24, 24, 25, 25, 26, 26, 49, 73, 300, 301], 2)
    flags = ["-std=c99", "-Os", "-ffast-math", *STRICT, *SANITIZED * (platform == "c")]
    runner = runner_on(platform, Sources(model, to_c(model, streaming=False)), flags)
    models.assert_exact(model, takes, runner(filled_out(takes)))


def test_stretching_rounds_as_float64_does_at_every_size_of_reading(host, tmp_path):
    rng, takes = np.random.default_rng(1), []
    for number in range(600):
        n = rng.integers(2, 1000 if number % 10 == 0 else 60)
        exponents = rng.integers(-149, 126) - rng.integers([1, 3, 40, 270][number % 4], size=n)
        take = np.float32(rng.uniform(-2, 2, n) * 2.0**exponents)
        take[1:-1][rng.random(n - 2) < 0.3 * (number % 3 == 0)] = np.nan
        takes.append(take)
    given = " ".join(f"{len(t)} " + " ".join(float(x).hex() for x in t) for t in takes)
    files = {"hitref-take.h": to_c(models.plain()[0])["hitref-take.h"]}
    found = compile_and_run(tmp_path, files, BITS, *SANITIZED, given=given)
    window = spec.Window(101, np.float32([0]), np.float32([1]), "resample")
    expected = spec.to_window(window, takes).ravel()
    np.testing.assert_array_equal([float.fromhex(x) for x in found.split()], expected)


def test_a_model_of_one_length_pads_a_short_take(host, tmp_path):
    model, _ = models.build("int8", 3, [models.hadamard(2, 1)], channels=2)
    assert compile_and_run(tmp_path, to_c(model), SHORT_TAKE) == "1 2 0 3 127 0 "


@pytest.mark.parametrize("rule", ["exact", "pad", "resample"])
def test_the_header_says_whether_the_model_stretches(rule):
    header = to_c(with_rule(models.plain()[0], rule))["model.h"]
    assert f"#define MODEL_STRETCHES {int(rule == 'resample')}" in header
    assert ("stretches each take to 61 points" in header) == (rule == "resample")


@pytest.mark.parametrize("rule", ["pad", "resample"])
@pytest.mark.parametrize("takes", [ragged([9, 61, 90], 1), None], ids=["data", "generated"])
def test_verify_runs_takes_at_their_own_lengths(host, tmp_path, rule, takes):
    """The planted fault shows only in a take that is shorter than the window."""
    model = with_rule(models.plain("int16")[0], rule)
    save(tmp_path, files := to_c(model, streaming=False))
    found = verify(model, tmp_path, takes)
    assert found.verdict == "exact"
    assert ("8 to 90" if takes else "1 to 152") in str(found.findings)
    call = "fit_take(readings, n, samples);"
    faulty = files["hitref-samples.h"].replace(call, call + " samples[60] ^= n < LENGTH;")
    save(tmp_path, {"hitref-samples.h": faulty})
    ran = {each.subject: each for each in verify(model, tmp_path, takes).findings}["c"]
    assert ran.status == "failed"
    assert "sample" in ran.detail
