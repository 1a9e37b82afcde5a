"""`quantize_count` against the specification, at ties and at the ends of each range."""

import numpy as np
import pytest

from hitref import spec
from hitref.spec.samples import to_samples
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.programs import run_on_host
from hitref_conformance.c.toolchain import CORES, build_firmware, build_for_host
from hitref_export.c import to_c
from tests.c.models import SANITIZED, STRICT, branch

MAIN = """
#include <stdio.h>
#include "model.h"
int main(void)
{
    for (int32_t asked[2]; fread(asked, sizeof asked, 1, stdin);) {
        const model_sample sample = model_quantize_count(asked[1], asked[0]);
        fwrite(&sample, sizeof sample, 1, stdout);
    }
}
"""
FRAME = """
#include "model.h"
int32_t counts[MODEL_CHANNELS];
model_sample frame[MODEL_CHANNELS];
void round_frame(void) { model_quantize_counts(counts, frame); }
"""
# Offsets on a tie, near enough to one that float32 makes it a tie for some counts, and far off.
OFFSETS = [0, 512, -3.5, 0.25, 1 + 2**-10, -(2**-12), 0.5 + 2**-17, 0.5 - 2**-11, 1e-30, 2047.3]
OFFSETS += [2**23 + 1, 2**22 + 0.5, -(2**24), 2**31, 1e30]
EXPONENTS = [-30, -24, -17, -10, -9, -8, -3, -1, 0, 1, 5, 40]


def model_with(precision, offsets, exponents):
    window = spec.Window(2, np.float32(offsets), np.float32(np.exp2(exponents)))
    return spec.Model(precision, window, (branch([[1]], (0,)),))


@pytest.mark.parametrize(("precision", "bits"), [("int8", 8), ("int16", 16)])
def test_a_count_gives_the_sample_of_its_float(host, precision, bits):
    offsets, exponents = (each.ravel() for each in np.meshgrid(OFFSETS, EXPONENTS))
    model, rng = model_with(precision, offsets, exponents), np.random.default_rng(0)
    top = 2 ** (bits - 1)
    powers = np.outer([-1, 1], 2 ** np.arange(bits))[..., None] + [-2, -1, 0, 1]
    ties = np.r_[powers.ravel(), rng.integers(-top, top, 200)] + 0.5
    near = np.floor(ties / model.window.scale[:, None] + model.window.offset[:, None])
    ends = np.tile([0, -(2**31), 2**31, 2**24, -(2**24), 2**25 + 4], (len(offsets), 1))
    counts = np.hstack([near, ends]).clip(-(2**32), 2**32)[..., None] + np.arange(-2, 4)
    counts = counts.reshape(len(offsets), -1).clip(-(2**31), 2**31 - 1).astype(np.int32)
    asked = np.stack(np.broadcast_arrays(np.arange(len(offsets))[:, None], counts), axis=-1)
    flags = ["-std=c99", *STRICT, *SANITIZED]
    program = build_for_host({**to_c(model), "main.c": MAIN}, ["main.c", "model.c"], flags)
    found = np.frombuffer(run_on_host(program, asked.astype(np.int32).tobytes()), precision)
    expected = to_samples(counts.astype(np.float32), model.window, precision)
    np.testing.assert_array_equal(found.reshape(counts.shape), expected)


@pytest.mark.parametrize("level", ["-Os", "-O2"])
@pytest.mark.parametrize(("precision", "exponents"), [("int8", (-7, -2)), ("int16", (-1, 3))])
def test_a_count_takes_under_15_instructions_and_no_float(m4, precision, exponents, level):
    model = model_with(precision, [-211.37, 16384, 2047.6, 0, 3.5, -9000.25], exponents * 3)
    files = {**to_c(model), "frame.c": FRAME}
    roots = ["round_frame"]
    elf = build_firmware(CORES[m4], files, ["frame.c"], [level, *STRICT], roots)
    firmware = Firmware(CORES[m4], elf)
    assert not [name for name in firmware.symbols if "aeabi" in name]
    for distance in (7, -30_000):
        counts = (model.window.offset + distance).astype(np.int32)
        firmware.write("counts", counts)
        assert firmware.count("round_frame") < 15 * 6
        expected = to_samples(np.float32(counts)[:, None], model.window, precision)
        np.testing.assert_array_equal(firmware.read("frame", precision, 6), expected[:, 0])
