"""A `qnn` file runs on Qualcomm's own runtime. On the CPU it would show nothing of the NPU."""

from dataclasses import replace

from hitref_conformance.verification.graph_file import USUAL, route_for

ROUTE = replace(route_for("onnx"), runtimes=("qnn",), on_request=USUAL["onnx"])
