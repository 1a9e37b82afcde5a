"""Run aeon's ROCKET family beside hitref. It pins an older numba, so it gets its own venv."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from typing import Any, Self

import numpy as np

AEON = "aeon==1.6.0"
ENVIRONMENT = Path(__file__).parents[1] / ".venv-peers"


def aeon_python() -> Path:
    """The environment's interpreter. The first call makes the environment."""
    python = ENVIRONMENT / "bin" / "python"
    if not any(ENVIRONMENT.glob(f"lib/*/site-packages/{AEON.replace('==', '-')}.dist-info")):
        print(f"Installing {AEON} into {ENVIRONMENT.name}", file=sys.stderr)
        venv.create(ENVIRONMENT, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", AEON], check=True)
    return python


def thread_settings(threads: int) -> dict[str, str]:
    """This process's environment, with BLAS and numba held to so many threads."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
    return {**os.environ, **dict.fromkeys(names, str(threads))}


def with_channels(X: Any) -> Any:
    series = np.asarray(X, np.float32)
    return series[:, None] if series.ndim == 2 else series


class Peer:
    """A context manager for one aeon process; see `aeon_worker` for its calls."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads

    def __enter__(self) -> Self:
        self.folder = tempfile.TemporaryDirectory()
        self.process = subprocess.Popen(
            [aeon_python(), Path(__file__).with_name("aeon_worker.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=thread_settings(self.threads),
        )
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.communicate()
        self.folder.cleanup()

    def call(self, call: str, **arguments: Any) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps({"call": call, **arguments}), file=self.process.stdin, flush=True)
        if not (reply := self.process.stdout.readline()):
            raise RuntimeError(f"the aeon process ended during {call}")
        return json.loads(reply)

    def prepare(
        self, peer: str, role: str, n_features: int, seed: int, train: Any, labels: Any, test: Any
    ) -> None:
        """peer: rocket, minirocket or multirocket. role: transformer, classifier or (of minirocket)
        regressor."""
        data = Path(self.folder.name, "data.npz")
        np.savez(data, train=with_channels(train), labels=labels, test=with_channels(test))
        settings = {"n_features": n_features, "seed": seed, "n_jobs": self.threads}
        self.call("prepare", peer=peer, role=role, data=str(data), **settings)

    def classify(
        self, peer: str, n_features: int, seed: int, train: Any, labels: Any, test: Any
    ) -> Any:
        """The test labels from aeon's own classifier."""
        self.prepare(peer, "classifier", n_features, seed, train, labels, test)
        self.call("fit")
        return np.array(self.call("predict")["labels"])

    def regress(self, n_features: int, seed: int, train: Any, targets: Any, test: Any) -> Any:
        """The test values from aeon's MiniRocket regressor."""
        self.prepare("minirocket", "regressor", n_features, seed, train, targets, test)
        self.call("fit")
        return np.array(self.call("predict")["labels"])

    def features(
        self, peer: str, n_features: int, seed: int, train: Any, test: Any
    ) -> tuple[Any, Any]:
        """The training and test features from aeon's transformer."""
        self.prepare(peer, "transformer", n_features, seed, train, np.zeros(len(train)), test)
        self.call("fit")
        paths = {split: Path(self.folder.name, f"{split}.npy") for split in ("train", "test")}
        for split, path in paths.items():
            self.call("transform", split=split, save=str(path))
        return np.load(paths["train"]), np.load(paths["test"])
