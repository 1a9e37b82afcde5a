"""Running a model must not report to anyone. The checks need a fresh interpreter."""

import os
import subprocess
import sys

from tests.conftest import need_module


def run(source):
    clean = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    done = subprocess.run([sys.executable, "-c", source], env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_openvino_runs_a_model_without_importing_its_telemetry():
    need_module("openvino")
    source = """if True:
        import sys
        from hitref_conformance.backends.graphs import openvino
        from hitref_conformance.vectors import frozen_cases

        class Guard:  # if the import were tried, it must not get as far as sending
            def find_spec(self, name, *_):
                if "telemetry" in name:
                    sys.exit(f"{name} was imported")

        sys.meta_path.insert(0, Guard())
        case = frozen_cases()["int8"]
        print(openvino(case.model)(case.series).features.size > 0)
    """
    assert run(source) == ["True"]


def test_onnxruntimes_telemetry_is_off_before_it_is_imported():
    source = """if True:
        import os, sys
        from hitref_export import runtimes

        class Guard:
            def find_spec(self, name, *_):
                if name == "onnxruntime":
                    print(os.environ.get("ORT_DISABLE_TELEMETRY"))
                    sys.exit()

        sys.meta_path.insert(0, Guard())
        runtimes.import_onnxruntime()
    """
    assert run(source) == ["1"]
