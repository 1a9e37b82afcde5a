"""Set the engine beside the machine's compare-and-count ceiling, and read its assembly.

The ceiling is a C loop over 16-bit values in the first-level cache, with eight thresholds held in
registers and nothing else to do. It needs a C compiler that knows GNU vector types.
"""

import ctypes
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import numba
import numpy as np

from benchmarks.speed import processor, seconds
from hitref import HitRocket, engine, spec
from hitref.engine import jit, kernel
from hitref.engine.compiled import aligned_zeros

SOURCE = """
typedef short lanes __attribute__((vector_size(BYTES)));
void count(const lanes *values, long rows, long repeats, const lanes *limits, lanes *counts) {
    lanes c[8] = {{0}};
    while (repeats--)
        for (long t = 0; t < rows; t++) {
            _Pragma("GCC unroll 8") for (int i = 0; i < 8; i++) c[i] -= values[t] > limits[i];
        }
    for (int i = 0; i < 8; i++) counts[i] = c[i];
}
"""


def ceiling(lanes: int, *flags: str) -> float:
    """Comparisons a nanosecond."""
    rows, repeats = 256, 10_000
    values = aligned_zeros((rows + 16) * lanes, np.int16).reshape(-1, lanes)
    values[:] = np.random.default_rng(0).integers(-999, 999, values.shape)
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "count.so")
        command = ["cc", "-O3", "-march=native", *flags, f"-DBYTES={2 * lanes}", "-shared", "-fPIC"]
        subprocess.run([*command, "-xc", "-", "-o", library], input=SOURCE, text=True, check=True)
        count = ctypes.CDLL(str(library)).count
        count.argtypes = [ctypes.c_void_p, *[ctypes.c_long] * 2, *[ctypes.c_void_p] * 2]
        at = [values[row:].ctypes.data for row in (0, rows, rows + 8)]
        best = min(seconds(lambda: count(at[0], rows, repeats, *at[1:])) for _ in range(9))
    return rows * repeats * 8 * lanes / best / 1e9


def main() -> None:
    X = np.random.default_rng(0).normal(size=(200, 500)).cumsum(axis=1)
    top = ceiling(16)
    if "avx512" in processor():  # whether its wider vectors pay depends on the core
        top = max(top, ceiling(32), ceiling(16, "-mno-avx512f"))
    print(f"{processor()}: ceiling {top:.1f} comparisons a nanosecond")
    for preset in ("default", "paper-8k"):
        model = HitRocket(preset, random_state=0).fit(X).model_
        samples = spec.quantize(model, X)
        best = min(
            seconds(lambda m=model, q=samples: engine.compiled_features(m, q)) for _ in range(9)
        )
        rate = len(X) * sum(len(b.thresholds) * b.outputs(500) for b in model.branches) / best / 1e9
        print(f"{preset}: {rate:.1f}, or {rate / top:.0%} of the ceiling, correlation included")

    # Code from the cache has no listing, so compile it again.
    fresh = numba.njit(**jit.OPTIONS)(kernel.transform.py_func)
    fresh.compile(kernel.transform.signatures[0])
    listing = fresh.inspect_asm(fresh.signatures[0])
    found = re.findall(r"(vpcmp[gl]t[wd]|vpadd[wd]|vpsub[wd])\s.*%([xyz]mm)", listing)
    print("x86 vector instructions:", dict(Counter(" ".join(pair) for pair in found)))


if __name__ == "__main__":
    main()
