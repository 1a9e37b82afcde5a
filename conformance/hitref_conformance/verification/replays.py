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
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.runs import Progress, serving

MOST_BATCH_READINGS = 2**20


def replay(
    model: Model, path: FilePath, runtime: str, recordings: Sequence[Floats], progress: Progress
) -> Finding:
    subject, names, count = f"events on {runtime}", model.task.names, 0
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
                        return Finding(subject, "failed", f"recording {number}, {mismatch.message}")
                    count += len(events)
    except (ImportError, Declined) as reason:
        return Finding(subject, "not checked", str(reason))
    except (Crashed, ProgramError) as error:
        return Finding(subject, "failed", str(error))
    readings = sum(recording.shape[1] for recording in recordings)
    source = f"{readings:,} readings of {len(recordings):,} recording(s)"
    if not count:
        return Finding(subject, "note", f"none in {source}, which is right but shows little")
    return Finding(subject, "passed", f"{count:,} events and their times equal, in {source}")


def batches(recordings: Sequence[Floats]) -> Iterator[range]:
    first, size = 0, 0
    for number, recording in enumerate(recordings, 1):
        if (size := size + recording.size) >= MOST_BATCH_READINGS or number == len(recordings):
            yield range(first, number)
            first, size = number, 0
