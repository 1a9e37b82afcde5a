"""The files that make a folder of C or C++ a part of a CMake, ESP-IDF, Zephyr or PlatformIO build.

Models may share a folder, so CMakeLists.txt is the same for all, and finds each one's own file.
"""

import json
from collections.abc import Iterable
from importlib.resources import files
from string import Template

from hitref.outputs import MARK

TEMPLATES = files(__package__) / "building"
RESERVED_TARGETS = ("all", "clean", "help", "install")  # CMake's own
DESCRIPTION = "A HIT-ROCKET model"


class CMakeTemplate(Template):
    delimiter = "@"


def build_files(prefix: str, names: Iterable[str], *, micro: bool = False) -> dict[str, str]:
    """The text of each, by name. `names` are the export's files; with `micro`, a TFLite-Micro's."""
    library = prefix + "_model" * (prefix in RESERVED_TARGETS)
    own = CMakeTemplate((TEMPLATES / "model.cmake.in").read_text("ascii")).substitute(
        library=library,
        sources=" ".join(name for name in names if name.endswith((".c", ".cc"))),
        language="CXX" if micro else "C",
        standard=(
            f"target_compile_features({library} PRIVATE cxx_std_17)"
            if micro
            else f"set_target_properties({library} PROPERTIES C_STANDARD 99)"
        ),
    )
    component = [f"# {MARK}.", f'description: "{DESCRIPTION}"', 'version: "1.0.0"']
    module = [f"# {MARK}.", "build:", "  cmake: ."]
    if micro:
        component += ["dependencies:", '  espressif/esp-tflite-micro: "*"']
        module += ["  depends:", "    - tflite-micro"]
    manifest = {
        "description": f"{DESCRIPTION}. {MARK}.",  # first, since JSON has no comment for the mark
        "name": prefix,
        "version": "1.0.0",
        "headers": f"{prefix}.h",
        "frameworks": "*",
        "platforms": "*",
    }
    return {
        "CMakeLists.txt": (TEMPLATES / "CMakeLists.txt.in").read_text("ascii"),
        f"hitref-{prefix}.cmake": own,
        "idf_component.yml": "\n".join(component) + "\n",
        "zephyr/module.yml": "\n".join(module) + "\n",
        "library.json": json.dumps(manifest, indent=2) + "\n",
    }
