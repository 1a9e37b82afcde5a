"""A folder of OpenCL, run through PyOpenCL and through its own host program."""

import io
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec.model import Floats, Model
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.backends.opencl import NO_DEVICE, Kernels
from hitref_conformance.c.toolchain import BuildFailed, build_for_host
from hitref_conformance.verification.artifact import Artifact, Route
from hitref_export.opencl import KERNELS

HEADER, HOST = "{prefix}_tables.h", "{prefix}_host.c"
APPLE = sys.platform == "darwin"
LIBRARIES = ("-framework", "OpenCL") if APPLE else ("-lOpenCL", "-lm")
PROBE = f"#include <{'OpenCL' if APPLE else 'CL'}/cl.h>\nint main(void) {{ return 0; }}\n"


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    if runtime == "opencl/pyopencl":
        return Kernels(model, *artifact.texts(KERNELS, HEADER).values())
    try:
        build_for_host({"probe.c": PROBE}, ["probe.c", *LIBRARIES], [])
    except BuildFailed:
        raise MissingExtra(
            "OpenCL's headers are not installed. On Debian, run: apt install ocl-icd-opencl-dev"
        ) from None
    sources = artifact.texts(HOST, HEADER)
    program = build_for_host(sources, [artifact.file(HOST).name, *LIBRARIES], ["-std=c99"])
    return partial(run_host, program, artifact.file(KERNELS), model)


def run_host(program: bytes, kernels: Path, model: Model, series: Floats) -> Outputs:
    np.savetxt(windows := io.StringIO(), series.reshape(len(series), -1), "%.9g")
    with TemporaryDirectory(prefix="hitref-") as folder:
        (path := Path(folder, "classify.exe")).write_bytes(program)
        path.chmod(0o700)
        done = subprocess.run(
            [path, kernels, "--all"],
            input=windows.getvalue(),
            capture_output=True,
            text=True,
            env={"POCL_WORK_GROUP_SPECIALIZATION": "0", **os.environ},  # compile each kernel once
        )
    if "no OpenCL device" in done.stderr:
        raise MissingExtra(NO_DEVICE)
    if done.returncode:
        raise RuntimeError(f"the host program ended with {done.returncode}: {done.stderr[-300:]}")
    rows = np.array([line.split() for line in done.stdout.splitlines()], np.int64)
    labels, scores, features = np.split(rows, [1, 1 + len(model.labels)], axis=1)
    return Outputs(features, scores, labels[:, 0]) if model.head else Outputs(features)


ROUTE = Route(
    run,
    runtimes=("opencl/pyopencl", "opencl/host"),
    marker=HEADER,
    signature=rb"#\s*define\s+\w+_JOBS\b",
)
