"""An export as it lies on disk, and what `verify` must know of the target that wrote it."""

from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import hitref
from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.verification.findings import Finding
from hitref_export.metadata import Metadata
from hitref_export.targets import Options


@dataclass(frozen=True)
class Replay:
    """How recordings become events, when `verify` replays them through an export."""

    # What runs, unless that is all of the device's code. Then one runtime is enough.
    way: str = ""
    exact: bool = True  # the scores that the rule gets are, so no event may differ
    left_out: str = ""  # the export's own code for events, if that does not run


@dataclass(frozen=True)
class Route:
    """How one target is verified. In a file's name, `{prefix}` stands for the export's prefix.

    Every file in the target's `Export.files` is compared with a fresh export's, so a route
    lists only the exceptions.
    """

    # run(artifact, runtime, model) makes the files on disk ready to run, as a back end would.
    run: Callable[["Artifact", str, Model], Runner]
    runtimes: tuple[str, ...]  # those that run by default
    on_request: tuple[str, ...] = ()  # those that run only when named
    takes: bool = False  # it brings a take to the window itself, so `run` is given takes
    # replay(artifact, model, runtime) describes the monitor of what `run` gives, if it has one.
    replay: Callable[["Artifact", Model, str], Replay | None] = lambda *_: None
    # For a folder: the file that it is known by. That file holds the model's hash, the words
    # "hitref VERSION", and a match for `signature`, which no other target's file of its name has.
    marker: str = ""
    signature: bytes = b""
    optional: tuple[str, ...] = ()  # patterns of files that a user may delete
    examples: tuple[str, ...] = ()  # and of those that a user may also edit
    # Stands in for `files.compare_with_export`, where a fresh export is not all there is to say.
    compare: Callable[["Artifact", Model], list[Finding]] | None = None


@dataclass(frozen=True)
class Artifact:
    path: Path  # the folder or, of a target that writes no folder, the first file
    target: str
    route: Route
    options: Options  # what makes the same files again
    model_hash: str | None = None
    release: str | None = None  # the version of hitref that it says it came from
    metadata: Metadata | None = None
    compiler: str = ""  # the vendor's compiler that made it, if nothing here can run it
    archive: Path | None = None  # the zip of which `path` is an unpacked copy

    @property
    def other_release(self) -> bool:
        """Another release may hold the same model in other operators, tables and code."""
        return self.release not in (None, hitref.__version__)

    def file(self, name: str) -> Path:
        """Where the file lies that has this name in `Export.files`."""
        name = name.replace("{prefix}", self.options.prefix or "")
        if self.path.is_dir():
            return self.path / name
        if Path(name).stem == "model":
            return self.path
        return self.path.with_name(self.path.stem + name.removeprefix("model"))

    def texts(self, *patterns: str) -> dict[str, str]:
        """The text of each file in the folder that matches a pattern, by its relative name."""
        patterns = tuple(each.replace("{prefix}", self.options.prefix or "") for each in patterns)
        return {
            file.relative_to(self.path).as_posix(): file.read_text("utf-8", errors="replace")
            for pattern in patterns
            for file in sorted(self.path.glob(pattern))
        }

    def matches(self, name: str, patterns: tuple[str, ...]) -> bool:
        prefix = self.options.prefix or ""
        return any(fnmatchcase(name, each.replace("{prefix}", prefix)) for each in patterns)
