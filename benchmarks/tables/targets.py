"""The tables of docs/targets, but for the pages on C."""

from statistics import geometric_mean, median

from benchmarks.results import recorded
from benchmarks.tables import Table


def cell(row: dict[str, str], column: str, unit: float = 1, places: int = 0) -> str:
    return f"{float(row[column]) / unit:,.{places}f}"


def spread(rows: list[dict[str, str]], column: str, unit: float = 1, places: int = 0) -> str:
    values = [float(row[column]) / unit for row in rows]
    middle, low, high = (f"{pick(values):,.{places}f}" for pick in (median, min, max))
    return f"{middle} ({low} to {high})"


def onnx_latency() -> Table:
    results = recorded("onnx_latency")
    yield ["Plan", "Our time, ms: median (range)", "Speed-up: geometric mean (range)"]
    for preset, features in (("default", 10000), ("default", 1000), ("paper-3k", "")):
        rows = results.select(preset=preset, features=features)
        gains = [float(row["speed_up"]) for row in rows]
        gain = f"{geometric_mean(gains):.1f} ({min(gains):.1f} to {max(gains):.1f})"
        plan = f"`{preset}`" + (f", {features:,}" if features else "")
        yield [plan, spread(rows, "ours_ms", places=1), gain]


def lowering() -> Table:
    results = recorded("lowering")
    yield ["`int8` model", "Form", "File, KB", "Arena, KB", "TFLite-Micro, ms", "U55, 1,000 cycles"]
    forms = {"tflite-micro": "Default", "prefer speed": "Transposed", "ethos-u": "Folded"}
    for title, model in (("GunPoint", "int8 default"), ("Rock", "int8 long")):
        for form, name in forms.items():
            (row,) = results.select(model=model, form=form)
            columns = "file_bytes", "arena_bytes", "micro_us", "u55_estimated_cycles"
            yield [title, name, *(cell(row, column, 1000) for column in columns)]


def converter() -> Table:
    yield [
        "`int8` model",
        "File, KB",
        "Arena, KB",
        "Labels equal",
        "LiteRT, ms",
        "TFLite-Micro, ms",
    ]
    for row in recorded("converter_int8").rows:
        pairs = (
            "/".join(cell(row, f"{who}_{column}", unit, places) for who in ("hitref", "converter"))
            for column, unit, places in (
                ("file_bytes", 1000, 0),
                ("arena_bytes", 1000, 0),
                ("label_agreement", 1, 2),
                ("litert_us", 1000, 1),
                ("micro_us", 1000, 0),
            )
        )
        yield [f"{row['set']}, {row['features']}", *pairs]


def small_bundle() -> Table:
    rows = recorded("edge_500").rows
    yield ["Graph, bytes", "Arena, bytes", "Accuracy"]
    yield [spread(rows, "file_bytes"), spread(rows, "arena_bytes"), spread(rows, "accuracy", 1, 3)]


def ethos() -> Table:
    parts = [recorded("edge").select(precision=precision) for precision in ("int8", "int16")]
    yield ["On a U55-128: median (range)", "`int8`", "`int16`"]
    for title, *how in (
        ("Estimated cycles, millions", "u55_estimated_cycles", 1e6, 2),
        ("Estimated SRAM, KB", "u55_estimated_sram_bytes", 1000),
        ("Compiled file, KB", "u55_file_bytes", 1000),
    ):
        yield [title, *(spread(rows, *how) for rows in parts)]  # type: ignore[arg-type]


def toolchains() -> Table:
    results = recorded("toolchains")
    heading = ["Operators placed/not", "Features that differ", "By at most", "Labels equal"]
    yield ["Chip and tool", "Target", *heading]
    for name, title, target in (
        ("hexagon", "Qualcomm Hexagon, onnxruntime-qnn 2.7.0", "qnn"),
        ("ethos-u", "Arm Ethos-U55, Vela 5.2", "ethos-u"),
        ("xmos", "XMOS xcore.ai, xmos-ai-tools 1.4.2", "tflite"),
        ("rockchip", "Rockchip RV1103, rknn-toolkit2 2.5.0", "rv1103"),
        ("k230", "Canaan K230, nncase 2.11.0", "npu"),
        ("espressif", "Espressif ESP32-P4, esp-ppq 1.3.12", "npu"),
    ):
        rows = results.select(toolchain=name)
        placed = f"{total(rows, 'npu_operators')}/{total(rows, 'cpu_operators')}"
        ran = ["Only compiled", "", ""]
        if rows[0]["series"]:
            largest = max(int(row["largest_difference"]) for row in rows)
            ran = [total(rows, "features_differing"), str(largest), total(rows, "labels_equal")]
        yield [title, f"`{target}`", placed, *ran]


def total(rows: list[dict[str, str]], column: str) -> str:
    return f"{sum(int(row[column]) for row in rows):,}"


def rv1103() -> Table:
    rows = recorded("rv1103").rows
    equal = sum(round(float(row["label_agreement"]) * int(row["series"])) for row in rows)
    yield ["Models", "Operators on the CPU", "`.rknn`, KB: median (range)", "Labels equal"]
    labels = f"{equal:,} of {total(rows, 'series')}"
    yield [
        str(len(rows)),
        total(rows, "cpu_operators"),
        spread(rows, "rknn_bytes", 1000),
        labels,
    ]


def opencl() -> Table:
    yield ["Features", "PoCL, µs a window: median (range)", "Engine"]
    for features in (1000, 10000):
        rows = recorded("opencl").select(features=features)
        yield [f"{features:,}", spread(rows, "opencl_us"), spread(rows, "engine_us")]


def fpga() -> Table:
    (row,) = recorded("fpga").rows
    columns = {
        "Logic cells, of 5,280": "logic_cells",
        "Block RAMs, of 30": "block_rams",
        "DSP blocks": "dsp_blocks",
        "Highest clock, MHz": "mhz",
        "Cycles a time step": "cycles_per_time_step",
        "Cycles a label": "cycles_per_label",
    }
    yield ["Accuracy", *columns]
    yield [cell(row, "accuracy", places=3), *(cell(row, column) for column in columns.values())]
