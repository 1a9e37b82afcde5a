"""Link exported files with driver.c, and run series or a stream through the result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hitref import spec
from hitref.spec import Model
from hitref.spec.model import Floats, Integers
from hitref_conformance.backend import Declined, Events, Outputs
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.programs import (
    ProgramFailed,
    run_on_host,
    run_on_m55,
    run_on_xtensa,
    simulate_avr,
)
from hitref_conformance.c.toolchain import (
    CORES,
    M55,
    build_firmware,
    build_for_avr,
    build_for_host,
    build_for_xtensa,
    support,
)
from hitref_export.c import footprint, learning_costs, streaming_obstacle

PLATFORMS = ("c", *CORES, "cortex-m55", "avr", "xtensa")
# The AVR with the most RAM. The runtime reads its tables from the first 64 KB of flash.
AVR_CHIP, AVR_RAM, AVR_FLASH = "atmega1284p", 16_000, 32_767
SERIES, RESET, PUSH, ANSWER, TEACH, FINISH, WATCH = range(7)  # the requests of driver.c

Driver = Callable[[bytes], bytes]  # a built driver.c: from its requests to its results


@dataclass(frozen=True)
class Sources:
    """The files that were exported from a model."""

    model: Model
    files: Mapping[str, str]
    prefix: str = "model"

    @property
    def prefix_flags(self) -> list[str]:
        """How a C file that serves any model, such as driver.c, learns this one's names."""
        return [
            f'-DMODEL_HEADER="{self.prefix}.h"',
            f"-DNAME(name)={self.prefix}_##name",
            f"-DSETTING(name)={self.prefix.upper()}_##name",
        ]

    @property
    def header(self) -> str:
        return self.files[f"{self.prefix}.h"]

    def declares(self, function: str) -> bool:
        """An export of an earlier release has fewer functions."""
        return f" {self.prefix}_{function}(" in self.header


def request(kind: int, count: int = 0, content: bytes = b"") -> bytes:
    return np.array([kind, count], np.uint32).tobytes() + content


def numbers_from(driver: Driver, requests: Sequence[bytes], count: int) -> Integers:
    sent = driver(b"".join(requests))
    if len(sent) != 8 * count:
        raise ProgramFailed(f"the compiled model failed: it gave {len(sent)} bytes")
    return np.frombuffer(sent, np.int64)


def events_in(numbers: Integers, count: int) -> list[Events]:
    """For each of so many recordings, a time and an index for each event, and then -1."""
    *parts, rest = np.split(numbers, np.flatnonzero(numbers == -1) + 1)
    if len(parts) != count or len(rest) or any(len(part) % 2 == 0 for part in parts):
        raise ProgramFailed(f"the compiled monitor failed: it gave {len(numbers)} numbers")
    return [[(at, index) for at, index in part[:-1].reshape(-1, 2).tolist()] for part in parts]


class DrivenRunner:
    """A model linked with driver.c. Subclasses say how that is built and run.

    A model that pads or stretches also takes series of other lengths, filled out with NaN.
    Each then goes to `quantize_take` at its own length.
    """

    has_doubles = True

    def __init__(self, sources: Sources, flags: Sequence[str]) -> None:
        self.sources, self.model = sources, sources.model
        model, labels = self.model, len(sources.model.labels)
        self.takes = model.window.rule != "exact" and sources.declares("quantize_take")
        self.sizes = {  # of the parts of an answer
            "features": model.n_features,
            "scores": labels,
            "labels": int(labels > 0),
            "confidence": int(sources.declares("confidence")),
            "values": labels if model.regression and self.has_doubles else 0,
        }
        self.files = {**sources.files, **support("driver.c", "port.h", "board.h")}
        self.units = [f"{sources.prefix}.c", "hitref-driver.c"]
        parts = [f"-D{part.upper()}" for part in ("confidence", "values") if self.sizes[part]]
        self.flags = [*sources.prefix_flags, *parts, *["-DTAKES"] * self.takes, *flags]
        self.make_room(model.window.length)

    def build(self, flags: Sequence[str]) -> Driver:
        raise NotImplementedError

    def check_size(self, points: int, streaming: bool) -> None:
        """Decline what does not fit beside a series of so many points."""

    def make_room(self, points: int) -> None:
        self.check_size(points, streaming=False)
        learns = ["-DLEARNS"] * self.sources.declares("teach")
        self.longest = points
        self.driver = self.build([*self.flags, f"-DLONGEST={points}L", *learns])

    def __call__(self, series: Floats) -> Outputs:
        requests = self.requests(SERIES, series)
        return self.outputs(numbers_from(self.driver, requests, len(series) * self.series_size))

    def requests(self, kind: int, series: Floats) -> list[bytes]:
        window = self.model.window
        series = series[:, None] if getattr(series, "ndim", 3) == 2 else series
        if self.takes:
            ends = [np.flatnonzero(~np.isnan(one).all(axis=0)).max(initial=0) for one in series]
            given = [one[:, : end + 1] for one, end in zip(series, ends, strict=True)]
            if max(ends) >= self.longest:
                self.make_room(int(max(ends)) + 1)
        else:
            given = list(series if window.rule == "exact" else spec.to_window(window, series))
        return [request(kind, one.shape[1], np.float32(one).tobytes()) for one in given]

    @property
    def series_size(self) -> int:
        """The numbers that the driver sends for one series."""
        return self.model.window.channels * self.model.window.length + sum(self.sizes.values())

    def outputs(self, numbers: Integers) -> Outputs:
        window, rows = self.model.window, numbers.reshape(-1, self.series_size)
        points = window.channels * window.length
        samples = rows[:, :points].reshape(-1, window.channels, window.length)
        return replace(self.answers(rows[:, points:]), samples=samples)

    def answers(self, rows: Integers) -> Outputs:
        ends = np.cumsum(list(self.sizes.values()))
        features, scores, labels, confidence, values = np.split(rows, ends[:-1], axis=1)
        if not self.model.labels:
            return Outputs(features)
        if self.model.regression:
            return Outputs(features, scores, values=values.view(float) if values.size else None)
        percent = confidence[:, 0] if confidence.size else None
        return Outputs(features, scores, labels[:, 0], confidence=percent)

    def adapt(self, lesson: Floats, labels: Integers) -> Callable[[Floats], Outputs]:
        """Teach these series, with each one's index of a label. Gives a runner of the result."""
        if not self.sources.declares("teach"):
            raise Declined("this model was exported without learning")
        ends = (np.int32(label).tobytes() for label in labels)
        teaching = [a + b for a, b in zip(self.requests(TEACH, lesson), ends, strict=True)]

        def run(series: Floats) -> Outputs:
            requests = [*teaching, request(FINISH), *self.requests(SERIES, series)]
            count = len(lesson) + 3 + len(series) * self.series_size
            numbers = numbers_from(self.driver, requests, count)
            returned, restored, answers = np.split(numbers, [len(lesson) + 1, len(lesson) + 3])
            if returned.any():
                raise ProgramFailed(f"teaching returned {returned[returned != 0][0]}")
            if restored.tolist() != [0, 1]:
                raise ProgramFailed("restore did not tell a torn block from a whole one")
            return self.outputs(answers)

        return run

    @cached_property
    def monitor_driver(self) -> Driver:
        if not self.sources.declares("monitor_push"):
            raise Declined("this export has no monitor")
        self.check_size(1, streaming="_MONITOR_STREAMS 1" in self.sources.header)
        return self.build([*self.flags, "-DMONITOR"])

    def monitor(self, recordings: Sequence[Floats]) -> list[Events]:
        requests = [request(WATCH, x.shape[1], np.float32(x).T.tobytes()) for x in recordings]
        sent = self.monitor_driver(b"".join(requests))
        return events_in(np.frombuffer(sent[: len(sent) // 8 * 8], np.int64), len(recordings))

    @cached_property
    def stream_driver(self) -> Driver:
        if not self.sources.declares("stream_push"):
            obstacle = streaming_obstacle(self.model) or "it was exported without the functions"
            raise Declined(f"this model cannot stream: {obstacle}")
        self.check_size(1, streaming=True)
        return self.build([*self.flags, "-DSTREAM"])

    def open_stream(self) -> "DrivenStream":
        return DrivenStream(self, self.stream_driver)


class DrivenStream:
    """A driver runs from start to end, so each call repeats the requests that led up to it.

    Those start at the last reset but one, so that a reset has a used stream to clear.
    """

    def __init__(self, runner: DrivenRunner, driver: Driver) -> None:
        self.runner, self.driver = runner, driver
        self.history: list[tuple[bytes, int]] = []  # each request, and the numbers that it gives
        self.last_reset = 0

    def reset(self) -> None:
        del self.history[: self.last_reset]
        self.last_reset = len(self.history)
        self.history.append((request(RESET), 0))

    def push(self, frames: Integers) -> list[bool]:
        samples = np.asarray(frames, self.runner.model.sample_precision).tobytes()
        return [bool(full) for full in self.ask(request(PUSH, len(frames), samples), len(frames))]

    def answer(self) -> Outputs:
        return self.runner.answers(self.ask(request(ANSWER), sum(self.runner.sizes.values()))[None])

    def ask(self, asked: bytes, count: int) -> Integers:
        self.history.append((asked, count))
        requests, counts = zip(*self.history, strict=True)
        return numbers_from(self.driver, requests, sum(counts))[sum(counts) - count :]


class HostRunner(DrivenRunner):
    """Runs a separate process, so that a crash is a message."""

    def build(self, flags: Sequence[str]) -> Driver:
        return partial(run_on_host, build_for_host(self.files, self.units, flags))


class EmulatedRunner(DrivenRunner):
    def __init__(self, sources: Sources, core: str, flags: Sequence[str]) -> None:
        self.core = CORES[core]
        super().__init__(sources, flags)

    def build(self, flags: Sequence[str]) -> Driver:
        elf = build_firmware(self.core, self.files, self.units, flags, roots=["main"])
        return Firmware(self.core, elf).serve


class HeliumRunner(DrivenRunner):
    """Unicorn has no Cortex-M55, so QEMU runs this one."""

    def build(self, flags: Sequence[str]) -> Driver:
        flags = ["-DUNDER_QEMU", *flags]
        self.elf = elf = build_firmware(M55, self.files, self.units, flags, ["vectors"], "board.ld")
        return lambda requests: run_on_m55(elf, requests)[0]


class XtensaRunner(DrivenRunner):
    has_doubles = False  # the chip's routines for them are in its ROM

    def build(self, flags: Sequence[str]) -> Driver:
        return partial(run_on_xtensa, build_for_xtensa(self.files, self.units, flags))


class AvrRunner(DrivenRunner):
    has_doubles = False  # its double has 32 bits

    def check_size(self, points: int, streaming: bool) -> None:
        size = footprint(self.model, streaming=streaming)
        ram = size.ram + 4 * self.model.window.channels * points + 2 * self.model.n_features
        if self.sources.declares("teach") and not streaming:
            ram += learning_costs(self.model)["learning_ram_bytes"]
        if ram > AVR_RAM or size.flash > AVR_FLASH:
            raise Declined(
                f"an AVR runs up to {AVR_FLASH:,} bytes of model in {AVR_RAM:,} bytes of RAM, "
                f"but this one takes {size.flash:,} and, with its input and output, {ram:,}"
            )

    def build(self, flags: Sequence[str]) -> Driver:
        elf = build_for_avr(AVR_CHIP, self.files, self.units, flags)
        return lambda requests: simulate_avr(elf, requests, AVR_CHIP).output


def runner_on(platform: str, sources: Sources, flags: Sequence[str]) -> DrivenRunner:
    """`platform` is one of `PLATFORMS`."""
    if platform in CORES:
        return EmulatedRunner(sources, platform, flags)
    others = {"c": HostRunner, "cortex-m55": HeliumRunner, "avr": AvrRunner, "xtensa": XtensaRunner}
    return others[platform](sources, flags)
