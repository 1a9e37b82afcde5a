"""The suite under pytest. In a test module:

TestMyBackend = conformance_tests(my_backend)
"""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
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

    @pytest.fixture(scope="class", params=variants)
    def result_of(_: object, request: pytest.FixtureRequest) -> Iterator[Callable[[str], Result]]:
        chosen = variants[request.param]
        with chosen if isinstance(chosen, Program) else nullcontext():
            yield cache(lambda name: check(chosen, shared_group(name, examples, seed)))

    class Conformance:
        results = result_of

        @pytest.mark.parametrize("capability", CAPABILITIES)
        def test_conforms(
            self, results: Callable[[str], Result], capability: str, tmp_path: Path
        ) -> None:
            result = results(capability)
            if result.failure:
                folder = save_failure(tmp_path, "failed", result)
                pytest.fail(f"{result.message}\nThe case is in {folder}", pytrace=False)
            if result.status != "passed":
                pytest.skip(f"{result.status}: {result.message}")

        def test_does_not_decline_everything(self, results: Callable[[str], Result]) -> None:
            first = next((r for r in map(results, CAPABILITIES) if r.status != "declined"), None)
            if first is None:
                pytest.fail("the back end declined every case", pytrace=False)
            elif not first.installed:
                pytest.skip(f"not installed: {first.message}")

    return Conformance
