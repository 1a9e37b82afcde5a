"""A run's results as a matrix, as JSON and as JUnit XML, with each failure saved for replay."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import hitref
from hitref import spec
from hitref.outputs import guard_outputs, write_outputs
from hitref_conformance.case import CASE_FILES, Size, case_files
from hitref_conformance.suite import Result, Status, verdict

TRAINED_FORMAT = 2  # every model that training makes needs this, or a newer one
NEWER = "`hitref train` also writes format 3, for bands, event rules and most detectors"


@dataclass
class Report:
    """One back end's results."""

    backend: str
    results: list[Result] = field(default_factory=list)
    replays: dict[str, str] = field(default_factory=dict)  # by capability: the command to run

    @property
    def status(self) -> Status:
        return verdict(self.results)

    @property
    def summary(self) -> str:
        passed = sum(result.passed for result in self.results)
        declined = sum(result.declined for result in self.results)
        failed = sum(result.status == "failed" for result in self.results)
        if self.status == "not installed":
            return f"not installed: {next(r.message for r in self.results if not r.installed)}"
        if self.status == "declined":
            return f"no pass, as it declined all {declined:,} cases: {self.results[0].message}"
        counts = f"{passed:,} cases conform, {declined:,} declined"
        if failed:
            return f"FAILED {failed} of {len(self.results)}; {counts}"
        if self.model_format < TRAINED_FORMAT:
            warning = "That does not cover what `hitref train` writes, which is format 2 or 3"
            return f"passed; {counts}; in model format 1 only. {warning}"
        if any(result.declined_format > self.model_format for result in self.results):
            return f"passed; {counts}; none in model format 3. {NEWER}"
        return f"passed; {counts}"

    @property
    def model_format(self) -> int:
        """The newest of the cases that conform, or 0."""
        return max(result.model_format for result in self.results)

    @property
    def untested(self) -> list[str]:
        """The sizes that it declined: whole rows, and then the least of each quantity. A precision
        at which nothing passed is left out, since the matrix shows that."""
        known = {precision for result in self.results for precision in result.precisions}
        rows, least = [], dict[str, dict[str, Size]]()
        for result in self.results:
            if len(result.untested) > 1 and result.status == "declined":
                rows.append(result.capability)
                continue
            for case in result.untested:
                if case.size and case.model.precision in known:
                    found = least.setdefault(case.size.quantity, {})
                    before = found.setdefault(case.model.precision, case.size)
                    found[case.model.precision] = min(before, case.size)
        lines = [f"all of {', '.join(rows)}"] if rows else []
        for found in least.values():
            for size in sorted(set(found.values())):
                lines.append(f"from {size} ({', '.join(p for p in found if found[p] == size)})")
        return lines


def failure_folder(parent: Path, backend: str, capability: str) -> Path:
    return parent / re.sub(r"\W+", "-", f"{backend[-80:]} {capability}").strip("-")


def guard_failures(
    parent: Path, backends: Iterable[str], rows: Sequence[str], force: bool, *inputs: Path | None
) -> None:
    """Refuse before a run, and not halfway, if saving a failure would replace a user's file."""
    folders = (failure_folder(parent, backend, row) for backend in backends for row in rows)
    taken = [folder / name for folder in folders if folder.exists() for name in CASE_FILES]
    guard_outputs(taken, *inputs, force=force)


def save_failure(parent: Path, backend: str, result: Result, force: bool = False) -> Path:
    assert result.failure is not None
    folder = failure_folder(parent, backend, result.capability)
    write_outputs(folder, case_files(result.failure.case, failure=result.message), force=force)
    return folder


def cell(result: Result) -> str:
    if result.status == "passed" and result.declined:
        return f"passed {result.passed}/{result.passed + result.declined}"
    return "FAILED" if result.failure else result.status


def matrix(reports: list[Report], width: int) -> list[str]:
    """Lines with a capability to a row and a back end to a column, in blocks that fit the width."""
    rows = ["", "", *(result.capability for result in reports[0].results)]
    margin = [row.ljust(max(map(len, rows))) for row in rows]
    blocks: list[list[str]] = []
    for report in reports:
        name, _, variant = report.backend.partition("/")
        title = [name, variant] if name.isidentifier() else [report.backend, ""]
        column = [*title, *map(cell, report.results)]
        column_width = max(map(len, column))
        if not blocks or len(blocks[-1][0]) + 2 + column_width > width:
            blocks.append(margin)
        pairs = zip(blocks[-1], column, strict=True)
        blocks[-1] = [f"{line}  {text:<{column_width}}" for line, text in pairs]
    filled = ([line.rstrip() for line in block if line.strip()] for block in blocks)
    return [line for block in filled for line in (*block, "")]


def as_object(reports: list[Report], **settings: Any) -> dict[str, Any]:
    """The report that `--json` prints."""

    def entry(report: Report, result: Result) -> dict[str, Any]:
        return {
            "status": result.status,
            "passed": result.passed,
            "declined": result.declined,
            "reasons": result.reasons,
            "untested": [
                vars(case.size) | {"precision": case.model.precision} for case in result.untested
            ],
            "failure": result.message if result.failure else None,
            "replay": report.replays.get(result.capability),
            "seconds": round(result.seconds, 3),
        }

    backends = {
        report.backend: {
            "status": report.status,
            "verdict": report.summary,
            "model_format": report.model_format,
            "capabilities": {result.capability: entry(report, result) for result in report.results},
        }
        for report in reports
    }
    versions = {"hitref": hitref.__version__, "specification": spec.VERSION}
    return versions | settings | {"backends": backends}


def as_junit(reports: list[Report], required: bool) -> bytes:
    """A suite for each back end. If back ends are `required`, one that is missing fails."""
    root = ElementTree.Element("testsuites", name="hitref conform")
    for report in reports:
        suite = add(root, "testsuite", name=report.backend)
        for result in report.results:
            seconds = f"{result.seconds:.3f}"
            test = add(
                suite, "testcase", classname=report.backend, name=result.capability, time=seconds
            )
            if result.failure:
                failure = add(test, "failure", message=result.message, type=result.failure.kind)
                failure.text = xml_text(report.replays.get(result.capability, ""))
            elif result.status != "passed":
                add(test, "skipped", message=f"{result.status}: {result.message}")
        if report.status != "failed" and not acceptable(report, required):
            test = add(suite, "testcase", classname=report.backend, name="supports something")
            add(test, "failure", message=report.summary, type=report.status)
        for name, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped")):
            suite.set(name, str(len(suite.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def acceptable(report: Report, required: bool) -> bool:
    """A back end that nobody asked for by name may be missing, or decline the chosen cases."""
    return report.status == "passed" or (not required and report.status != "failed")


def add(parent: ElementTree.Element, tag: str, **attributes: str) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {k: xml_text(v) for k, v in attributes.items()})


def xml_text(text: str) -> str:
    """XML cannot hold most control characters, even escaped."""
    return "".join(character if character.isprintable() else " " for character in text)
