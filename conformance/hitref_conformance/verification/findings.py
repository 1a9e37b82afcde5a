"""What `verify` found: a line for each thing that it compared, and a verdict."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

VERDICTS = {
    "exact": "the artifact holds the model's constants, and computes what the specification does",
    "conforms": "the artifact follows the rule on these series, but not everything was compared",
    "approximate": "only the labels that a device gave were compared",
    "failed": "the artifact does not follow the model",
}


@dataclass(frozen=True)
class Finding:
    subject: str  # "metadata", "constants", "features", "labels", or a runtime
    status: Literal["passed", "failed", "not checked", "note"]
    detail: str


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
        return self.verdict != "failed"

    def as_object(self) -> dict[str, Any]:
        return {"passed": self.passed} | asdict(self)
