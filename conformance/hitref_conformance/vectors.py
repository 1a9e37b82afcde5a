"""Test vectors: cases with their artifacts and expected outputs, for use without Python."""

import tarfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

import hitref
from hitref import modelfile, spec
from hitref.series.collection import Progress
from hitref.spec.model import Array
from hitref_conformance.backends.graphs import export_graph
from hitref_conformance.case import FORMAT, Case, case_files, json_file, load_cases, read_case
from hitref_export import Unsupported, metadata

FROZEN = Path(__file__).with_name("frozen")  # these results may change only with spec.VERSION


@cache
def frozen_cases() -> Mapping[str, Case]:
    return MappingProxyType(load_cases(FROZEN))


@cache
def frozen_sizes() -> Mapping[str, Case]:
    """The frozen cases of sizes and sums. They are large but repetitive, so each row is packed."""
    cases = {}
    for path in sorted(FROZEN.glob("*.tar.xz")):
        files = archived_files(path)
        for name in dict.fromkeys(file.partition("/")[0] for file in files):
            model = modelfile.from_bytes(files[f"{name}/model.hit"])
            cases[name] = read_case(model, files[f"{name}/case.json"], path)
    return MappingProxyType(cases)


def archived_files(path: Path) -> dict[str, bytes]:
    with tarfile.open(path) as archive:
        return {each.name: file.read() for each in archive if (file := archive.extractfile(each))}


def vector_files(cases: Mapping[str, Case], progress: Progress | None = None) -> dict[str, bytes]:
    """Every file of a folder of vectors, by its name in that folder."""
    files: dict[str, bytes] = {}
    index, export = [], cache(export_graph)  # cases may share a model
    for name, case in cases.items():
        own, declined = case_files(case), {}
        for file_format, layout in (("onnx", onnx_files), ("tflite", tflite_files)):
            try:
                artifact = export(case.model, file_format)
            except Unsupported as reason:
                declined[file_format] = str(reason)
                continue
            own[f"model.{file_format}"] = artifact
            own |= layout(case, metadata.read(artifact).outputs)
        files |= {f"{name}/{file}": content for file, content in own.items()}
        kind = {"precision": case.model.precision, "model_format": case.model_format}
        index.append({"name": name, **kind, "declined": declined})
        if progress:
            progress("Exporting cases", len(index), len(cases))
    versions = {"format": FORMAT, "specification": spec.VERSION, "hitref": hitref.__version__}
    return files | {"index.json": json_file(versions | {"cases": index})}


def expected_tensors(case: Case, outputs: tuple[str, ...]) -> dict[str, Array]:
    """A graph's outputs by name. `known` is 1 or 0."""
    expected = case.expected
    tensors: dict[str, Any] = vars(expected) | {"label": expected.labels}
    if expected.labels is not None:
        tensors["known"] = expected.labels[:, None] < len(case.model.labels)
    return {name: tensors[name] for name in outputs}


def onnx_files(case: Case, outputs: tuple[str, ...]) -> dict[str, bytes]:
    """The layout of ONNX's own test data, which onnx_test_runner and many compilers read."""
    from onnx.numpy_helper import from_array

    files = {"input_0": from_array(case.series, "series")}
    for number, (name, values) in enumerate(expected_tensors(case, outputs).items()):
        files[f"output_{number}"] = from_array(
            values.astype("i8" if name == "label" else "f4"), name
        )
    return {f"test_data_set_0/{name}.pb": files[name].SerializeToString() for name in files}


def tflite_files(case: Case, outputs: tuple[str, ...]) -> dict[str, bytes]:
    """The tensors' own bytes, little-endian, for one series after another."""
    model = case.model
    series: Array = (
        case.series if model.precision == "float32" else spec.quantize(model, case.series)
    )
    tensors = {"series": series.transpose(0, 2, 1)} | expected_tensors(case, outputs)
    if model.integer_scores:
        tensors["scores"] = spec.requantize(model, tensors["scores"])
    types = dict.fromkeys(tensors, str(model.precision)) | {"values": "float32"}
    if model.precision != "float32":
        types["series"] = model.sample_precision
    if model.integer_scores and model.regression:
        types["scores"] = "int16"
    tensors.pop("known", None)  # only its sign is specified; see the labels in case.json
    return {
        f"tflite/{name}.bin": values.astype(np.dtype(types[name]).newbyteorder("<")).tobytes()
        for name, values in tensors.items()
    }
