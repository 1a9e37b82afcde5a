"""A case is a model with series to run. On disk it is a folder that needs no Python to read."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hitref import modelfile, spec
from hitref.spec import Model
from hitref.spec.adapting import check_lesson
from hitref.spec.model import Floats, Integers
from hitref.spec.monitor import rule_of
from hitref_conformance.backend import Declined, Events, Outputs, Runner
from hitref_conformance.rule import expected_outputs, sample_outputs

FORMAT = 1
HOPS = 24  # in a recording for a monitor
CASE_FILES = ("case.json", "model.json", "model.hit")
HEAD_KINDS = {spec.LinearHead: "linear", spec.KernelHead: "kernel", spec.TreesHead: "trees"}

Step = Literal["reset", "answer"] | int  # a number pushes so many frames


@dataclass(frozen=True, order=True)
class Size:
    """What is large in a case that tries one count or sum."""

    quantity: str
    value: int

    def __str__(self) -> str:
        return f"{self.value:,} {self.quantity}"


@dataclass(frozen=True, eq=False)
class Lesson:
    """Windows that a back end is taught, one at a time."""

    series: Floats
    labels: Integers  # the index of each one's label; for a detector, 0

    def labels_for(self, model: Model) -> Any:
        """As `spec.adapt` takes them."""
        return None if model.detector else np.array(model.labels)[self.labels]

    def given_to(self, runner: Runner) -> Runner:
        if not hasattr(runner, "adapt"):
            raise Declined("the back end does not learn: its runner has no adapt")
        taught: Runner = runner.adapt(self.series.copy(), self.labels.copy())
        return taught


@dataclass(frozen=True)
class Teachable:
    """A runner, together with a way to teach it."""

    runner: Runner
    adapt: Callable[[Floats, Integers], Runner]

    def __call__(self, series: Floats) -> Outputs:
        return self.runner(series)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.runner, name)


@dataclass(frozen=True, eq=False)
class Case:
    model: Model
    series: Floats  # whole windows in raw units, float32 (series, channel, time)
    walk: tuple[Step, ...] = ()  # if there is one, the series go through a stream, end to end
    size: Size | None = None
    lesson: Lesson | None = None  # if there is one, the series run after it has been taught
    monitors: bool = False  # the series go through a monitor, end to end
    hops: int = HOPS  # for so long, unless they are very long

    @cached_property
    def expected(self) -> Outputs:
        return expected_outputs(self.model, self.series)

    @cached_property
    def taught(self) -> "Case":
        """The same series, for the model that the lesson makes."""
        assert self.lesson
        model = spec.adapt(self.model, self.lesson.series, self.lesson.labels_for(self.model))
        return Case(model, self.series)

    @cached_property
    def recordings(self) -> list[Floats]:
        """For a monitor: the series over and over, then a recording that is too short, and then one
        that starts elsewhere. The later two show whether a reset leaves anything behind."""
        length, hop = self.model.window.length, rule_of(self.model).hop
        size = length + hop * min(max(2, 2**17 // hop), self.hops) + hop // 2
        signal, times = np.hstack(list(self.series)), np.arange(size)
        parts = times, times[: length - 1], times[: (size + length) // 2] + length // 2 + 1
        return [signal[:, part % signal.shape[1]] for part in parts]

    @cached_property
    def events(self) -> list[Events]:
        names, each = self.model.task.names, (spec.events(self.model, x) for x in self.recordings)
        return [[(at, names.index(label)) for at, label in events] for events in each]

    @cached_property
    def model_format(self) -> int:
        return modelfile.format_version(self.model)


@dataclass(frozen=True)
class Moment:
    """A step of a walk, and what the specification's stream does with it."""

    step: Step
    frames: Integers  # those that the step pushes: (time, channel)
    ready: list[bool]  # for each of them
    window: Integers  # the samples after the step: (1, channel, time)


def moments(case: Case) -> Iterator[Moment]:
    """The frames are the samples of one series after another, and then of the first again."""
    length = case.model.window.length
    signal = np.hstack(list(spec.quantize(case.model, case.series)))
    frame = case.model.frame  # the window moves only when one ends
    recent, start, since = np.zeros((len(signal), length + frame), signal.dtype), 0, 0
    for step in case.walk:
        count = step if isinstance(step, int) else 0
        frames = signal.take(np.arange(start, start + count), axis=1, mode="wrap")
        if step == "reset":
            recent, since = np.zeros_like(recent), 0
        recent = np.hstack([recent, frames])[:, count:]
        beyond = since + np.arange(1, count + 1) - length
        ready = ((beyond >= 0) & (beyond % frame == 0)).tolist()
        start, since = start + count, since + count
        window = recent[:, frame - (since - length) % frame :][:, :length]
        yield Moment(step, frames.T, ready, window[None])


def as_json(value: Any) -> Any:
    """A model, or a part of one, as plain lists and objects with the specification's names."""
    if is_dataclass(value):
        kind = {"kind": HEAD_KINDS[type(value)]} if type(value) in HEAD_KINDS else {}
        return kind | {
            name: as_json(getattr(value, name)) for name in modelfile.stored_fields(value)
        }
    if isinstance(value, tuple):
        return [as_json(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def describe(case: Case) -> dict[str, Any]:
    """The input, each result that the specification gives for it, and the bounds on those."""
    samples = case.expected.samples
    assert samples is not None
    content: dict[str, Any] = {"format": FORMAT, "specification": spec.VERSION}
    if case.size:
        content["size"] = vars(case.size)
    content |= {"series": case.series.tolist(), "samples": samples.tolist()}
    content |= results(case.model, case.expected)
    if case.walk:
        content["stream"] = [describe_moment(case.model, moment) for moment in moments(case)]
    if lesson := case.lesson:
        after = results(case.taught.model, case.taught.expected)
        samples = spec.quantize(case.model, lesson.series)
        content["lesson"] = as_json(lesson) | {"samples": samples.tolist(), "results": after}
    if case.monitors:
        recordings = [recording.tolist() for recording in case.recordings]
        events = [list(map(list, each)) for each in case.events]
        content["monitor"] = {"request": "monitor", "recordings": recordings, "events": events}
    return content


def describe_moment(model: Model, moment: Moment) -> dict[str, Any]:
    """A request of the line protocol, together with its answer."""
    if isinstance(moment.step, int):
        return {"request": "push", "frames": moment.frames.tolist(), "ready": moment.ready}
    if moment.step == "reset":
        return {"request": "reset"}
    expected = sample_outputs(model, moment.window)
    exact = model.integer_scores and expected.confidence is not None
    confidence = {"confidence": as_json(expected.confidence)} if exact else {}
    return {"request": "answer"} | results(model, expected) | confidence


def results(model: Model, expected: Outputs) -> dict[str, Any]:
    assert expected.features is not None
    arrays = {
        "features": expected.features,
        "feature_bound": spec.feature_bound(model, expected.features),
    }
    if expected.scores is not None:
        given = ("labels", "probabilities") if model.task.gives_labels else ("values",)
        arrays |= {name: getattr(expected, name) for name in ("scores", *given)}
        arrays["score_bound"] = spec.score_bound(model, expected.features)
        if model.integer_scores:
            arrays["requantised_scores"] = spec.requantize(model, expected.scores)
    if model.unknown:
        arrays["novelty"] = spec.novelty(model, expected.features)
    return {name: array.tolist() for name, array in arrays.items()}


def json_file(content: dict[str, Any]) -> bytes:
    """One key to a line: short enough to keep, plain enough to read."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def case_files(case: Case, **notes: Any) -> dict[str, bytes]:
    """The files of a case's folder, by name."""
    texts = map(json_file, (notes | describe(case), as_json(case.model)))
    return dict(zip(CASE_FILES, (*texts, modelfile.to_bytes(case.model)), strict=True))


def load_cases(path: Path) -> dict[str, Case]:
    """The case in this folder, or those in the folders inside it, by name."""
    folder = path.parent if path.name == "case.json" else path
    found = [*folder.glob("case.json")] or sorted(folder.glob("*/case.json"))
    if not found:
        raise ValueError(
            f"{path} holds no case.json. Give a folder that `hitref conform` saved, or that "
            "`hitref vectors` wrote"
        )
    return {file.absolute().parent.name: load_case(file) for file in found}


def load_case(file: Path) -> Case:
    return read_case(modelfile.load(file.with_name("model.hit")), file.read_bytes(), file)


def read_case(model: Model, text: bytes, file: Path) -> Case:
    try:
        content = json.loads(text)
        if content["format"] != FORMAT:
            raise ValueError(f"its format is {content['format']}, and this release reads {FORMAT}")
        series = spec.to_window(model.window, content["series"])
        if not len(series):
            raise ValueError("it has no series")
        size = Size(**content["size"]) if "size" in content else None
        lesson = read_lesson(model, content["lesson"]) if "lesson" in content else None
        walk = tuple(map(read_step, content.get("stream", ())))
        hops = HOPS
        if "monitor" in content:
            readings = len(content["monitor"]["recordings"][0][0])
            hops = (readings - model.window.length) // rule_of(model).hop
        if walk[:1] not in ((), ("reset",)):
            raise ValueError("its stream does not start with a reset")
    except (IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{file} is not a usable case: {cause}. Write it again") from None
    return Case(model, series, walk, size, lesson, monitors="monitor" in content, hops=hops)


def read_lesson(model: Model, content: dict[str, Any]) -> Lesson:
    lesson = Lesson(
        spec.to_window(model.window, content["series"]), np.array(content["labels"], int)
    )
    if not set(lesson.labels.tolist()) <= set(range(len(model.labels))):
        raise ValueError("its lesson has a label that the model lacks")
    check_lesson(model, len(lesson.series), lesson.labels_for(model))
    return lesson


def read_step(request: dict[str, Any]) -> Step:
    name: Step = request["request"]
    if name not in ("reset", "push", "answer"):
        raise ValueError(f"its stream has a request named {name!r}")
    return len(request["frames"]) if request["request"] == "push" else name
