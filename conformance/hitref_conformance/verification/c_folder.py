"""A folder of C, as the `c` target writes it."""

import re
from functools import partial
from pathlib import Path

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.backends.c import FLAGS
from hitref_conformance.c.runners import EmulatedRunner, HostRunner, Sources
from hitref_conformance.c.toolchain import CORES
from hitref_conformance.verification.constants import compare_files, compare_hash
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.routes import Artifact
from hitref_export.c import streaming_obstacle, to_c

HASH = re.compile(rb'#\s*define\s+\w+_HASH\s+"([0-9a-f]+)"')
STREAMS = re.compile(rb"#\s*define\s+\w+_CAN_STREAM\s+1")


def identify(path: Path) -> Artifact | None:
    """The folder, or one model's own .c or .h in a folder that has several."""
    headers = [path.with_suffix(".h")] if path.suffix in (".c", ".h") else sorted(path.glob("*.h"))
    headers = [h for h in headers if h.with_suffix(".c").is_file() and HASH.search(h.read_bytes())]
    if not headers:
        return None
    if len(headers) > 1:
        raise ValueError(f"{path} holds {len(headers)} models. Name one, such as {headers[0]}")
    opener = (f"{__name__}:open_sources", str(headers[0]))
    runners = {core: (*opener, core) for core in ("c", *CORES)}
    return Artifact(path, "c", partial(inspect, headers[0]), runners, tuple(CORES))


def inspect(header: Path, model: Model) -> list[Finding]:
    text = header.read_bytes()
    finding = compare_hash(model, HASH.findall(text)[0].decode())
    if finding.status == "failed":
        return [finding]
    streaming = bool(STREAMS.search(text)) and not streaming_obstacle(model)
    fresh = to_c(model, header.stem, streaming=streaming)
    return [finding, compare_files(header.parent, {name: fresh[name].encode() for name in fresh})]


def open_sources(header: str, core: str, model: Model) -> Runner:
    path = Path(header)
    paths = [path, path.with_suffix(".c"), *path.parent.glob("hitref-*.h")]
    sources = Sources(model, {each.name: each.read_text("utf-8") for each in paths}, path.stem)
    return HostRunner(sources, FLAGS) if core == "c" else EmulatedRunner(sources, core, FLAGS)
