"""Walks of a stream: the orders of pushes, resets and answers that a state machine finds.

A walk is kept with its case, so that every back end takes the same one, and a failure replays.
"""

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    precondition,
    rule,
    run_state_machine_as_test,
)

from hitref_conformance.case import Step
from hitref_conformance.strategies.scope import drawing

RUNS, RULES_PER_RUN = 2, 7  # Hypothesis switches some rules off in each run


class StreamMachine(RuleBasedStateMachine):
    """Knows how full the window is, so that it can stop on either side of full."""

    def __init__(self, length: int, runs: list[list[Step]]) -> None:
        super().__init__()
        self.length = length
        self.walk: list[Step] = []
        runs.append(self.walk)
        self.reset()

    @rule()
    def reset(self) -> None:
        self.walk.append("reset")
        self.pushed = 0

    @rule()
    def answer(self) -> None:
        self.walk.append("answer")

    @rule(frames=st.integers(1, 3))
    def push(self, frames: int) -> None:
        self.walk.append(frames)
        self.pushed += frames

    @precondition(lambda self: self.pushed < self.length - 1)
    @rule(short=st.integers(0, 1))
    def fill_and_answer(self, short: int) -> None:
        self.push(self.length - self.pushed - short)
        self.answer()

    @rule(thirds=st.integers(1, 4))
    def slide_and_answer(self, thirds: int) -> None:
        self.push(self.length * thirds // 3 + 1)
        self.answer()

    def teardown(self) -> None:
        """Whatever went before, end with a window that has slid, which the next reset must undo."""
        self.push(max(0, self.length - self.pushed) + 2)
        self.answer()


def draw_walk(length: int, seed: int) -> tuple[Step, ...]:
    """A few runs of the machine, one after another, for a window of this length."""
    runs: list[list[Step]] = []
    machine = hypothesis.seed(seed)(lambda: StreamMachine(length, runs))
    settings = hypothesis.settings(drawing(RUNS + 1), stateful_step_count=RULES_PER_RUN)
    run_state_machine_as_test(machine, settings=settings)  # type: ignore[arg-type]
    return tuple(step for run in runs[1:] for step in run)  # the first is always the simplest
