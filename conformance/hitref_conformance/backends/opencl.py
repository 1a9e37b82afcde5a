"""The `opencl` target's kernels and tables, run through PyOpenCL on the first device."""

import re
from functools import cache
from typing import Any

import numpy as np

from hitref import spec
from hitref.extras import MissingExtra, require
from hitref.spec.model import Array, Floats, Model
from hitref_conformance.backend import Outputs, Runner
from hitref_export.opencl import KERNELS
from hitref_export.targets import TARGETS

NO_DEVICE = "there is no OpenCL device. On Debian, run: apt install pocl-opencl-icd"


def opencl(model: Model) -> Runner:
    files = TARGETS["opencl"].export(model).files
    return Kernels(model, files[KERNELS].decode(), files["model_tables.h"].decode())


@cache
def built(source: str) -> tuple[Any, dict[str, Any]]:
    """A queue, and the kernels by name. One program serves every model."""
    cl = require("pyopencl", "opencl")
    try:
        context = cl.create_some_context(interactive=False)
    except cl.Error:
        raise MissingExtra(NO_DEVICE) from None
    program = cl.Program(context, source).build("-cl-std=CL1.2")
    return cl.CommandQueue(context), {one.function_name: one for one in program.all_kernels()}


class Kernels:
    """Runs the exported text itself: the numbers are read back from the header."""

    def __init__(self, model: Model, source: str, header: str) -> None:
        self.model, self.cl = model, require("pyopencl", "opencl")
        self.queue, self.kernels = built(source)
        code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL).replace("INT32_MIN", str(-(2**31)))
        self.sizes = {name: int(n) for name, n in re.findall(r"_(JOBS|SIGNALS) (\d+)\s", code)}
        tables = re.findall(r"^static const (\w+)_t \w+\[\] = \{(.*?)\}", code, re.DOTALL | re.M)
        self.table, self.weights = (self.send(np.array(n.split(","), kind)) for kind, n in tables)

    def __call__(self, series: Floats) -> Outputs:
        model, count = self.model, len(series)
        features = np.empty((count, model.n_features), np.int16)
        words, labels = np.empty((count, len(model.labels), 2), np.int32), np.empty(count, np.int32)
        samples = self.send(spec.quantize(model, series).astype(np.int16))
        signals, pooled = self.room(2 * count * self.sizes["SIGNALS"]), self.room(features.nbytes)
        self.launch("prepare", (count, model.window.channels), samples, signals)
        self.launch("transform", (count, self.sizes["JOBS"]), signals, pooled)
        self.cl.enqueue_copy(self.queue, features, pooled)
        if model.head is None:
            return Outputs(features)

        sums, chosen = self.room(words.nbytes), self.room(labels.nbytes)
        self.launch("score", (count, len(model.labels)), self.weights, pooled, sums)
        self.launch("choose", (count, 1), pooled, sums, chosen)
        self.cl.enqueue_copy(self.queue, words, sums)
        self.cl.enqueue_copy(self.queue, labels, chosen)
        scores = (words[..., 1].astype(np.int64) << 32) + words[..., 0].astype(np.uint32)
        return Outputs(features, scores, labels)

    def launch(self, name: str, size: tuple[int, int], *buffers: Any) -> None:
        # PoCL compiles anew for each size of work-group, so on a processor there is just one.
        group = (1, 1) if self.queue.device.type & self.cl.device_type.CPU else None
        self.kernels[name](self.queue, size, group, self.table, *buffers)

    def send(self, values: Array) -> Any:
        flags = self.cl.mem_flags.READ_ONLY | self.cl.mem_flags.COPY_HOST_PTR
        return self.cl.Buffer(self.queue.context, flags, hostbuf=np.ascontiguousarray(values))

    def room(self, size: int) -> Any:
        return self.cl.Buffer(self.queue.context, self.cl.mem_flags.READ_WRITE, size)
