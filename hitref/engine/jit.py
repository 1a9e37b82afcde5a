"""How the kernel's functions are compiled.

numba renews its cache when the file of the cached function changes, but not for the files that it
imports: after editing one of those, delete the `.nbi` files.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.registry import cpu_target

# Whether comparisons give bits, as AVX-512's do, or whole lanes. numba keys its cache on the same
# list of the processor's features.
MASK_REGISTERS = "+avx512bw" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")
# Nothing compiled allocates, so nothing needs to count references.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


def cached(function: Callable[..., object]) -> Any:
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**OPTIONS)(function)
