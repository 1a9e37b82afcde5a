"""What `verify` found: a line for each thing that it compared, and a verdict."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

VERDICTS = {
    "exact": "the artifact holds the model's constants, and computes what the specification does",
    "conforms": "the artifact follows the rule on these series, but not everything was compared",
    "approximate": "only the labels that a device gave were compared",
    "inconclusive": "nothing was found wrong, but a wrong artifact could have done as well",
    "failed": "the artifact does not follow the model",
}
PASSES = ("exact", "conforms", "approximate")


@dataclass(frozen=True)
class Finding:
    subject: str  # "metadata", "constants", "features", "scores", "labels", a file or a runtime
    # "inconclusive" is "not checked" for something that a pass cannot do without.
    status: Literal["passed", "failed", "inconclusive", "not checked", "note"]
    detail: str
    unchecked: str = ""  # what the verdict's line calls the thing left out, if not `subject`


@dataclass(frozen=True)
class Verification:
    verdict: str  # a key of VERDICTS
    artifact: str  # the path of what was compared
    target: str
    series: int  # how many were compared
    findings: list[Finding]
    label_agreement: float | None = None  # the lowest among the runtimes

    @property
    def passed(self) -> bool:
        return self.verdict in PASSES

    @property
    def not_checked(self) -> list[str]:
        left = (each for each in self.findings if each.status in ("not checked", "inconclusive"))
        return list(dict.fromkeys(each.unchecked or each.subject for each in left))

    @property
    def reason(self) -> str:
        """The verdict in words, with everything that was not checked."""
        left = "" if self.verdict == "failed" else "; ".join(self.not_checked)
        return VERDICTS[self.verdict] + f". Not checked: {left}" * bool(left)

    def as_object(self) -> dict[str, Any]:
        derived = {"reason": self.reason, "not_checked": self.not_checked}
        return {"passed": self.passed} | asdict(self) | derived


def any_failed(findings: list[Finding]) -> bool:
    return any(each.status == "failed" for each in findings)


def is_unchecked(subject: str, findings: list[Finding]) -> bool:
    return any((each.subject, each.status) == (subject, "not checked") for each in findings)


def verdict_of(findings: list[Finding]) -> str:
    for worst in ("failed", "inconclusive"):
        if any(each.status == worst for each in findings):
            return worst
    if any(each.subject == "labels" for each in findings):  # a device's, in place of any run
        return "approximate"
    partly = is_unchecked("constants", findings) or is_unchecked("features", findings)
    return "conforms" if partly else "exact"
