"""Run a function on plain threads, since numba's own pool would change the process's settings."""

import ctypes
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress


def thread_count(n_jobs: int | None) -> int:
    """As in scikit-learn: None is one thread, -1 is every core, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    affinity = getattr(os, "sched_getaffinity", None)
    return max(1, (len(affinity(0)) if affinity else os.cpu_count() or 1) + 1 + n_jobs)


def current_core() -> int | None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            return int(ctypes.PyDLL(None).sched_getcpu())
    return None


def leave(core: int | None) -> None:
    """Move this thread off a core, and then let it run anywhere again. In a virtual machine Linux
    often starts a thread on its parent's core, and leaves both there for milliseconds."""
    if sys.platform == "linux" and core is not None:
        with suppress(OSError):  # there may be no other core, or no permission
            allowed = os.sched_getaffinity(0)
            os.sched_setaffinity(0, allowed - {core})
            os.sched_setaffinity(0, allowed)


def run_on(threads: int, work: Callable[[], None]) -> None:
    """Call `work` once on each thread, of which the caller's is one."""
    if threads == 1:
        return work()
    with ThreadPoolExecutor(threads - 1, initializer=leave, initargs=(current_core(),)) as pool:
        others = [pool.submit(work) for _ in range(threads - 1)]
        work()
        for other in others:
            other.result()
