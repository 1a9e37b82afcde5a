"""Spoil each target's real artifacts, and see what `verify` says of each mutant."""

import json
import re
import shutil
import subprocess
import warnings
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import cycle, islice
from pathlib import Path
from unittest import mock

import numpy as np

import hitref
from hitref import spec
from hitref.atomic import write_folder
from hitref.modelfile import model_hash
from hitref_conformance import verification
from hitref_conformance.child import Crashed
from hitref_conformance.program import Program, ProgramError
from hitref_conformance.strategies.format_2 import add_format_2
from hitref_conformance.strategies.scope import Scope
from hitref_conformance.strategies.signals import make_series
from hitref_conformance.verification import runs
from hitref_conformance.verification.archives import members
from hitref_conformance.verification.routes import identify
from hitref_export import Unsupported, ethos, metadata
from hitref_export.micro import arena
from hitref_export.targets import TARGETS, Options, Target
from tests.mutation import spoiling
from tests.mutation.spoiling import pick

EXPORTS = {name: (name, Options()) for name in TARGETS}
EXPORTS["tflite-micro --fused"] = ("tflite-micro", Options(fused=True))
GRAPHS, C_FAMILY = (".onnx", ".tflite"), (".c", ".cc", ".cpp", ".h", ".cl", ".ino")
METADATA = re.compile(rb'\{"target":[ -~]*?"checksum":"\w*"')
KINDS = (
    *(f"model: {kind}" for kind in spoiling.MODELS),
    *spoiling.GRAPHS,
    *spoiling.TEXTS,
    *spoiling.FILES,
    *("metadata", "missing", "swapped"),
)
# "named" is a file that a user may delete or edit, and that the verdict's line then names.
OUTCOMES = ("caught", "named", "harmless", "SURVIVED")
# Without metadata, verify takes a graph for one of these. Its mutants are then spoiled only in
# what the graph itself holds.
REARRANGED = ("onnx", "tflite")
IN_THE_GRAPH = (
    *(f"model: {kind}" for kind in ("threshold", "kernel weight", "tap", "head weight", "bias")),
    *("model: box", "model: limit", *spoiling.GRAPHS),
)
FITS = {
    "int8, unknown": ({"precision": "int8"}, {"unknowns": (True,)}),
    "int16, regression": ({"precision": "int16"}, {"regressions": (True,)}),
    "float32, accurate": ({"preset": "accurate"}, {}),
    "int16, max, 2 bits": ({"precision": "int16", "pooling": ("ppv", "max")}, {"bits": (2,)}),
    "float32, rbf": ({"head": "svm-rbf"}, {}),
    "int8": ({"precision": "int8"}, {}),
    "int8, streaming": ({"precision": "int8", "streaming": True}, {}),
}


def walks(seed, count):
    rng, y = np.random.default_rng(seed), np.arange(count) % 3
    return rng.normal(y[:, None, None] / 4, 1, (count, 2, 24)).cumsum(axis=-1), y


@cache
def fitted(name):
    """A small trained model with a description of its input."""
    (settings, more), (X, y) = FITS[name], walks(0, 24)
    with warnings.catch_warnings(action="ignore"):
        classifier = hitref.HitRocketClassifier(n_features=48, random_state=0, **settings)
        model = classifier.fit(X, np.array(["rest", "walk", "run"])[y]).model_
    window = replace(model.window, names=("x", "y"), units=("g", "m/s"), rate=50.0)
    model = replace(model, window=window)
    return add_format_2(np.random.default_rng(1), Scope(**more), model, spec.features(model, X))


def export(name, model):
    target, options = EXPORTS[name]
    files = dict(TARGETS[target].export(model, options).files)
    return members(*files.values()) if TARGETS[target].suffix == ".zip" else files


@contextmanager
def saving_time():
    """Keep what does not change from one mutant to the next: fresh exports, and child processes."""
    with ExitStack() as stack:

        class KeptProgram(Program):
            def __exit__(self, *_):
                pass

            @classmethod
            @cache
            def serving(cls, *arguments, timeout):
                program = super().serving(*arguments, timeout=timeout)
                stack.callback(program.stop)
                return program

        stack.enter_context(mock.patch.object(runs, "Program", KeptProgram))
        for owner, name in ((Target, "export"), (ethos, "compile_with_vela"), (arena, "arena_of")):
            stack.enter_context(mock.patch.object(owner, name, cache(getattr(owner, name))))
        yield


@dataclass
class Original:
    """One honest export, and a folder in which its mutants take its place."""

    target: str  # a key of EXPORTS
    model: spec.Model
    folder: Path
    files: dict[str, bytes]
    disguised: bool = False  # as if another tool had been through each mutant

    def mutant(self, rng, kind):
        """The files of an export that is spoiled in this way; None if there is no such way."""
        if kind.startswith("model: "):
            return self.forged(rng, kind.removeprefix("model: "))
        graphs = [name for name in self.files if name.endswith(GRAPHS)]
        texts = [name for name, data in self.files.items() if is_text(data)]
        among = graphs if kind in spoiling.GRAPHS else texts if kind in spoiling.TEXTS else None
        if not (name := pick(rng, self.files if among is None else among)):
            return None
        if kind == "missing":
            return {key: data for key, data in self.files.items() if key != name}
        if kind == "swapped":
            other = pick(rng, sorted(self.files.keys() - {name}))
            return other and self.files | {name: self.files[other], other: self.files[name]}
        if kind in spoiling.GRAPHS:
            data = spoiling.spoil_graph(rng, kind, self.files[name])
            data = data and spoiling.resealed(data)
        else:
            spoil = (spoiling.TEXTS | spoiling.FILES).get(kind, spoiling.spoil_metadata)
            data = spoil(rng, self.files[name])
        return None if data is None else self.files | {name: data}

    def forged(self, rng, kind):
        """Another model's files, all or just one of them, which claim to be this model's."""
        if (other := spoiling.spoil_model(rng, kind, self.model)) is None:
            return None
        try:
            files = export(self.target, other)
        except Unsupported:
            return None
        hashes = model_hash(other).encode(), model_hash(self.model).encode()
        files = {name: spoiling.resealed(data.replace(*hashes)) for name, data in files.items()}
        name = pick(rng, [name for name in files if files[name] != self.files.get(name)])
        whole = rng.random() < 0.5 or self.target == "saved-model"  # whose bytes always differ
        return name and (files if whole else self.files | {name: files[name]})

    def lay(self, files):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        if self.disguised:
            files = {name: spoiling.rearranged(data) for name, data in files.items()}
        write_folder(self.folder, files)

    def verdict(self, files):
        """`verify` on a few series like training's, or None if it refuses the files."""
        self.lay(files)
        try:
            artifact = identify(self.folder)
            findings = verification.inspect(artifact, self.model)
            if any(each.status == "failed" for each in findings):
                return None  # `verify` fails then too, whatever its runs show
            runtimes = [self.runtime(artifact)]
            return verification.verify(self.model, self.folder, walks(1, 6)[0], runtimes=runtimes)
        except (ValueError, OSError):  # the command prints these, and exits with 2
            return None

    def runtime(self, artifact):
        usual = artifact.route.runtimes
        return "litert/builtin" if "litert/builtin" in usual else usual[0]

    def outcome(self, kind, files):
        found = self.verdict(files)
        if not (found and found.passed):
            return "caught"
        changed = [name for name in self.files if files.get(name) != self.files[name]]
        if (
            all(name in "; ".join(found.not_checked) for name in changed)
            and found.verdict == "exact"
        ):
            return "named"
        if kind.startswith("model: "):  # it is another model, whether or not a series shows that
            return "SURVIVED"
        return "harmless" if all(self.is_harmless(files, name) for name in changed) else "SURVIVED"

    def is_harmless(self, files, name):
        """Judged without `verify`: by a C preprocessor, or by what the mutant computes."""
        old, new = self.files[name], files.get(name, b"")
        if name.endswith(C_FAMILY):
            return same_code(old, new)
        if name.endswith(".json"):
            return not new or without_stamp(json.loads(old)) == without_stamp(json.loads(new))
        if name.endswith(GRAPHS) and not self.disguised and (about := metadata.find(new)):
            entries = (json.loads(each.to_json()) for each in (metadata.find(old), about))
            if without_stamp(next(entries)) != without_stamp(next(entries)):
                return False
            if METADATA.sub(b"", old) == METADATA.sub(b"", new):
                return True
        if is_text(old):
            return old.split() == new.split() and not name.endswith(".py")
        return same_outputs(self.honest_outputs, self.outputs(files))

    @cached_property
    def honest_outputs(self):
        return self.outputs(self.files)

    def outputs(self, files):
        """On 1,000 series that `verify` did not see, of every loudness."""
        self.lay(files)
        rng, window = np.random.default_rng(2), self.model.window
        ordinary = walks(3, 800)[0] * rng.uniform(0.1, 2, (800, 1, 1))
        series = np.float32([*ordinary, *make_series(rng, window, self.model.precision, 200)])
        try:
            return runs.serving(self.folder, self.runtime(identify(self.folder)))(self.model)(
                series
            )
        except (Crashed, ProgramError):
            return None


def is_text(data):
    return bool(data) and not re.search(rb"[\0-\x08]", data)


def without_stamp(entries):
    return entries | {"hitref_version": None, "checksum": None}


def same_code(old, new):
    """Equal but for comments and spaces, and for an arena that has grown."""
    arenas = [re.search(rb"_ARENA_BYTES (\d+)", text) for text in (old, new)]
    if all(arenas) and int(arenas[1][1]) >= int(arenas[0][1]):
        new = new.replace(arenas[1][0], arenas[0][0])

    def code(text):
        command = ["cc", "-x", "c++", "-fpreprocessed", "-dD", "-E", "-P", "-"]
        text = text.replace(b"\\\n", b"")
        for _ in range(2):  # in this mode, a directive counts only in the first column
            text = re.sub(rb"(?m)^ +", b"", text)
            text = subprocess.run(command, input=text, capture_output=True).stdout
        return re.sub(rb"(?m)^(#.*)$", rb"\1 END", text).split()

    return code(old) == code(new)


def same_outputs(honest, mutant):
    return mutant is not None and all(
        np.array_equal(value, getattr(mutant, name)) for name, value in vars(honest).items()
    )


def originals(target, folder, disguised=False):
    """One for each model that the target can hold."""
    held = False
    for name in FITS:
        try:
            files = export(target, fitted(name))
        except Unsupported:
            continue
        held = True
        yield Original(target, fitted(name), Path(folder, target), files, disguised)
    assert held, f"add a model to FITS that {target} can hold"


def mutate(original, kinds, seed):
    """The kind and the outcome of a mutant of each kind that applies."""
    honest = original.verdict(original.files)
    assert honest and honest.passed, f"the honest export must pass: {honest}"
    for number, kind in enumerate(kinds):
        files = original.mutant(np.random.default_rng([seed, number]), kind)
        if files is not None and files != original.files:
            yield kind, original.outcome(kind, files)


def full_run(target, folder, rounds, seed, disguised):
    """Each round takes the next model. It has two mutants of each kind, but since a spoiled model
    needs an export of its own, only one of every other kind of those."""
    every = IN_THE_GRAPH if disguised else KINDS
    forged = [kind for kind in every if kind.startswith("model: ")]
    for number, original in enumerate(islice(cycle(originals(target, folder, disguised)), rounds)):
        kinds = forged[number % 2 :: 2] + [kind for kind in every if kind not in forged] * 2
        for kind, outcome in mutate(original, kinds, 1000 * seed + number):
            yield f"round {number}, {kind}", outcome
