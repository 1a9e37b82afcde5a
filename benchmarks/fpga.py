"""Train on st_har, verify the Verilog core on held-out recordings, and place it on an iCE40 UP5K.

Needs Yosys, nextpnr-ice40 and a simulator.
"""

import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hitref
from benchmarks import archive
from benchmarks.results import Results
from hitref_conformance.verification import verify
from hitref_export import save_export

SETTINGS = {"n_features": 128, "precision": "int8", "weight_bits": 1, "streaming": True}
# The chip has too few pins for the features and scores, so only the two streams leave it.
CHIP = """
module chip(input clk, reset, input [7:0] s_tdata, input s_tvalid, output s_tready,
            output [7:0] m_tdata, output m_tvalid, input m_tready);
    model_core #(.HOP(1)) core(.*, .feature(), .feature_valid(), .score(), .score_valid());
endmodule
"""


def place_and_route(folder: Path) -> dict[str, Any]:
    """Yosys may use the chip's DSP blocks, so a multiplication would show."""
    (folder / "chip.v").write_text(CHIP)
    sources = "chip.v model.v hitref_transform.v hitref_butterfly.v hitref_head.v"
    script = f"read_verilog -sv -defer {sources}; synth_ice40 -dsp -top chip -json chip.json"
    run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
    run(["yosys", "-q", "-p", script])
    chip = ["--up5k", "--package", "sg48", "--seed", "1"]
    run(["nextpnr-ice40", *chip, "--json", "chip.json", "--report", "report.json"])
    report = json.loads((folder / "report.json").read_text())
    used = {name: cells["used"] for name, cells in report["utilization"].items()}
    return {
        "logic_cells": used["ICESTORM_LC"],
        "block_rams": used["ICESTORM_RAM"],
        "dsp_blocks": used["ICESTORM_DSP"],
        "mhz": min(clock["achieved"] for clock in report["fmax"].values()),
    }


def measure(data: Path) -> dict[str, Any]:
    """Every third recording is held out."""
    found = hitref.read_recordings(data / "recordings" / "st_har", window=52, rate=26)
    held = np.isin(found.recording, np.unique(found.recording)[::3])
    test = found.take(held)
    classifier = hitref.HitRocketClassifier(random_state=0, **SETTINGS).fit(found.take(~held))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cycles = save_export(classifier.model_, folder, "verilog").report
        verdict = verify(classifier.model_, folder, test.X).verdict
        row = {"accuracy": classifier.score(test.X, test.y), "windows": len(test.X)}
        return row | {"verdict": verdict} | cycles | place_and_route(folder)


if __name__ == "__main__":
    results = Results("fpga", ["set"])
    print(results.ensure(partial(measure, archive.parser(__doc__).parse_args().data), set="st_har"))
