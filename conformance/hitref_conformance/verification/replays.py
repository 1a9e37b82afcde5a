"""Replay whole recordings through an export's monitor, and compare each event and its time."""

from collections.abc import Iterator, Sequence

from hitref import engine
from hitref.atomic import FilePath
from hitref.spec import Model
from hitref.spec.model import Floats
from hitref_conformance.backend import Declined, monitor
from hitref_conformance.child import Crashed
from hitref_conformance.program import ProgramError
from hitref_conformance.rule import compare_events
from hitref_conformance.verification.artifact import Artifact, Replay
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.runs import Progress, serving

MOST_BATCH_READINGS = 2**20


def replay_all(
    artifact: Artifact,
    model: Model,
    path: FilePath,
    runtimes: Sequence[str],
    recordings: Sequence[Floats],
    progress: Progress,
) -> Iterator[Finding]:
    for runtime in runtimes:
        how = artifact.route.replay(artifact, model, runtime)
        if how is None or (how.way and runtime != runtimes[-1]):
            continue
        yield replay(model, path, runtime, how, recordings, progress)
        if how.left_out:
            yield Finding("monitor", "not checked", f"{how.left_out} did not run", how.left_out)


def replay(
    model: Model,
    path: FilePath,
    runtime: str,
    how: Replay,
    recordings: Sequence[Floats],
    progress: Progress,
) -> Finding:
    subject, way = ("events", f", by {how.way}") if how.way else (f"events on {runtime}", "")
    names, count = model.task.names, 0
    try:
        with serving(path, runtime) as program:
            runner = program(model)
            for numbers in batches(recordings):
                progress("Replaying", numbers[0], len(recordings))
                found = monitor(runner, [recordings[number] for number in numbers])
                for number, actual in zip(numbers, found, strict=True):
                    events = engine.events(model, recordings[number])
                    expected = [(at, names.index(label)) for at, label in events]
                    if mismatch := compare_events(model, expected, actual):
                        detail = f"recording {number}, {mismatch.message}{way}"
                        if how.exact or any(index < 0 for _, index in actual):  # an error's code
                            return Finding(subject, "failed", detail)
                        detail += ". Its scores are rounded, which can move an event or tip one"
                        return Finding(subject, "not checked", detail, "events, which differ")
                    count += len(events)
    except (ImportError, Declined) as reason:
        return Finding(subject, "not checked", str(reason))
    except (Crashed, ProgramError) as error:
        return Finding(subject, "failed", str(error))
    readings = sum(recording.shape[1] for recording in recordings)
    source = f"{readings:,} readings of {len(recordings):,} recording(s){way}"
    if not count:
        return Finding(subject, "note", f"none in {source}. That is right, but shows little")
    return Finding(subject, "passed", f"{count:,} events and their times equal, in {source}")


def batches(recordings: Sequence[Floats]) -> Iterator[range]:
    first, size = 0, 0
    for number, recording in enumerate(recordings, 1):
        if (size := size + recording.size) >= MOST_BATCH_READINGS or number == len(recordings):
            yield range(first, number)
            first, size = number, 0
