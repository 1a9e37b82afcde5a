"""The suite under pytest. In a test module:

TestMyBackend = conformance_tests(my_backend)
"""

from functools import cache
from pathlib import Path

import pytest

from hitref_conformance.backend import Backend
from hitref_conformance.capabilities import CAPABILITIES
from hitref_conformance.program import Program
from hitref_conformance.registry import select
from hitref_conformance.report import save_failure
from hitref_conformance.suite import DEFAULT_EXAMPLES, Result, check, generated_group

shared_group = cache(generated_group)  # every back end in a test run gets the same cases


def conformance_tests(
    backend: Backend | str, *, examples: int = DEFAULT_EXAMPLES, seed: int = 0
) -> type:
    """A test class with one test for each capability; a declined one is skipped.

    A callable runs in pytest's own process, where a debugger can reach it. A name or a
    module:object runs in a child process, and a `Program` is stopped after the last test.
    """
    variants: dict[str, Backend]
    if isinstance(backend, str):
        variants = {name: Program.serving(where) for name, where in select(backend).items()}
    else:
        variants = {getattr(backend, "__name__", "backend"): backend}

    @cache
    def result_of(variant: str, capability: str) -> Result:
        return check(variants[variant], shared_group(capability, examples, seed))

    @pytest.mark.parametrize("variant", list(variants))
    class Conformance:
        @classmethod
        def teardown_class(cls) -> None:
            for chosen in variants.values():
                if isinstance(chosen, Program):
                    chosen.stop()

        @pytest.mark.parametrize("capability", list(CAPABILITIES))
        def test_conforms(self, variant: str, capability: str, tmp_path: Path) -> None:
            result = result_of(variant, capability)
            if result.failure:
                folder = save_failure(tmp_path, "failed", result)
                pytest.fail(f"{result.message}\nThe case is in {folder}", pytrace=False)
            if result.status != "passed":
                pytest.skip(f"{result.status}: {result.message}")

        def test_does_not_decline_everything(self, variant: str) -> None:
            results = (result_of(variant, capability) for capability in CAPABILITIES)
            first = next((result for result in results if result.status != "declined"), None)
            if first is None:
                pytest.fail("the back end declined every case", pytrace=False)
            elif not first.installed:
                pytest.skip(f"not installed: {first.message}")

    return Conformance
