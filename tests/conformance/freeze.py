"""Add to the frozen vectors: python -m tests.conformance.freeze ROW...

A drawn row gains a folder with its smallest case at each precision, unless it has one. A row of
sizes gains the cases that its archive lacks. Nothing that is frozen is ever changed.
"""

import io
import sys
import tarfile

from hitref_conformance.capabilities import LIMITS, generate
from hitref_conformance.case import case_files
from hitref_conformance.suite import DEFAULT_EXAMPLES
from hitref_conformance.vectors import FROZEN, archived_files

# Bytes of a case's files. Larger cases are left to the default run, as `hitref vectors` writes each
# in several forms.
MOST_AT_EACH_PRECISION, MOST_AT_ONE = 450_000, 6_000_000


def stored_files(case):
    files = case_files(case)
    return sum(map(len, files.values())), {name: files[name] for name in ("case.json", "model.hit")}


def chosen_sizes(row):
    """Of each quantity: one case that a small device can hold, and the largest that may be kept."""
    for quantity in LIMITS[row].quantities:
        cases = [case for case in quantity.cases() if len(case.model.branches) < 2**12]
        made = [(case, *stored_files(case)) for case in cases]
        at_each = {
            each[0].model.precision: each for each in made if each[1] < MOST_AT_EACH_PRECISION
        }
        small = [each for each in made if 2**8 <= each[0].size.value < 2**9][-1:]
        largest = [each for each in made if each[1] < MOST_AT_ONE][-1:]
        for case, _, files in [*small, *at_each.values(), *largest]:
            words = f"{row} {case.size.value} {case.size.quantity} {case.model.precision}"
            yield "-".join(words.lower().replace(",", "").replace("'", "").split()), files


def freeze_sizes(row):
    path = FROZEN / f"{row}.tar.xz"
    files = {f"{name}/{f}": each[f] for name, each in chosen_sizes(row) for f in each}
    files |= archived_files(path) if path.exists() else {}
    with tarfile.open(path, "w:xz", preset=9) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def freeze_drawn(row):
    made = [(*stored_files(case), case) for case in generate(row, DEFAULT_EXAMPLES, seed=0)]
    for _, files, case in sorted(made, key=lambda each: each[0]):
        if not (folder := FROZEN / f"{row}-{case.model.precision}").exists():
            folder.mkdir()
            for name, content in files.items():
                (folder / name).write_bytes(content)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        (freeze_sizes if name in LIMITS else freeze_drawn)(name)
