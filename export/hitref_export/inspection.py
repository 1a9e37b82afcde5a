"""The plain facts about a model or an artifact: what it is, what it costs, and where it fits."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from hitref import spec
from hitref.extras import MissingExtra
from hitref.spec.model import Label
from hitref_export import c, ethos, metadata, micro, tflite
from hitref_export.micro import fused, timing
from hitref_export.micro.arena import arena_of
from hitref_export.refusal import Unsupported
from hitref_export.targets import TARGETS, Options
from hitref_export.tflite import reader as tflite_reader

Facts = dict[str, Any]


def inspect_model(model: spec.Model) -> Facts:
    branches, length = model.branches, model.inner.window.length
    poolings: Counter[str] = Counter()
    for branch in branches:
        poolings[branch.pooling] += len(branch.thresholds)
    facts = {
        **identity(metadata.describe(model, "", ())),
        **metadata.band_facts(model),
        "branches": len(branches),
        "poolings": dict(poolings),
        "head": head_name(model.head),
        "comparisons": sum(len(b.thresholds) * b.outputs(length) for b in branches),
        # As the specification writes them; the Walsh-Hadamard transform needs far fewer.
        "additions": sum(
            int(abs(b.weights[sorted(set(b.kernel_of))]).sum()) * b.outputs(length)
            for b in branches
        ),
        "targets": {name: verdict(target.check, model) for name, target in TARGETS.items()},
    }
    if facts["targets"]["onnx"]["fits"]:
        facts["onnx"] = costs(*TARGETS["onnx"].export(model).files.values())
    if facts["targets"]["tflite"]["fits"]:
        facts["tflite"] = costs(tflite.to_tflite(model))
        bundled = micro.write(model, Options())
        facts["tflite-micro"] = {"file_bytes": len(bundled)}
        facts["targets"]["tflite-micro"] = verdict(add_arena, bundled, facts["tflite-micro"])
        if model.precision != "float32":
            facts["tflite-micro"]["instructions"] = timing.instructions(bundled, model.precision)
    if facts["targets"]["c"]["fits"]:
        needs = c.footprint(model)
        facts["c"] = {"flash_bytes": needs.flash, "ram_bytes": needs.ram}
        facts["c"]["instructions"] = c.instructions(model)
    return facts


def inspect_artifact(artifact: bytes) -> Facts:
    """Another tool's ONNX or TFLite file has costs too, though nothing says what it computes."""
    form = "tflite" if metadata.is_tflite(artifact) else "onnx"
    about = metadata.find(artifact)
    facts: Facts = {"format": form}
    own = costs(artifact)
    targets: Facts = {form: {"fits": True}}
    if about is not None:
        facts |= origin(about)
        targets[about.target] = {"fits": True}
    if tflite_reader.ETHOS_U in own["operators"]:
        # Vela has turned the graph into commands, which only the NPU can run.
        del own["multiply_adds"]
        return {**facts, "targets": {"ethos-u": {"fits": True}}, form: own}
    if about is not None and metadata.is_intact(artifact) is False:
        facts["warning"] = "the file is damaged, or was changed after its export"
    if form == "tflite" and fused.is_fused(artifact):
        del own["multiply_adds"]
        needs = "with the custom operator of its bundle, whose header gives the arena"
        targets = {"tflite-micro": {"fits": True, "reason": needs}}
    elif form == "tflite":
        targets["tflite-micro"] = verdict(add_arena, artifact, own)
        targets["ethos-u"] = verdict(place_on_ethos, artifact, facts.get("precision"))
    return {**facts, "targets": targets, form: own}


def inspect_saved_model(description: bytes, file_bytes: int) -> Facts:
    """From its metadata alone, so that TensorFlow need not start."""
    about = metadata.from_json(description)
    own = {"targets": {about.target: {"fits": True}}, about.target: {"file_bytes": file_bytes}}
    return {"format": about.target, **origin(about), **own}


def origin(about: metadata.Metadata) -> Facts:
    return {"target": about.target, "outputs": about.outputs, **identity(about)}


def identity(about: metadata.Metadata) -> Facts:
    return {
        "model_hash": about.model_hash,
        "specification": about.spec_version,
        "precision": about.precision,
        "length": about.window.length,
        "length_rule": about.window.rule,
        "channels": about.window.channels,
        "iq": about.window.iq,
        **input_facts(about.window),
        "offsets": about.window.offset.tolist(),
        "scales": about.window.scale.tolist(),
        "features": about.n_features,
        "labels": about.labels,
        "detector": about.detector,
        "answers_unknown": bool(about.unknown),
        **rule_facts(about),
        **(
            {"regression": target_facts(about.labels, about.regression)} if about.regression else {}
        ),
    }


def rule_facts(about: metadata.Metadata) -> Facts:
    if (rule := about.event_rule) is None:
        return {}
    events = [about.labels[index] for index in rule.events]
    return {"hop": rule.hop, **({"event_labels": events} if events else {})}


def input_facts(window: spec.Window) -> Facts:
    """What training knew of the input: its rate, and each channel's name, unit and range."""
    facts: Facts = {"rate": window.rate} if window.rate else {}
    if window.names or window.units or window.low is not None:
        facts["input"] = [
            {
                "name": window.names[at] if window.names else "",
                "unit": window.units[at] if window.units else "",
                "low": None if window.low is None else float(window.low[at]),
                "high": None if window.high is None else float(window.high[at]),
            }
            for at in range(window.channels)
        ]
    return facts


def target_facts(names: Sequence[Label], regression: spec.TargetScale) -> list[Facts]:
    """A target's value is its offset, plus its scale times its score."""
    rows = zip(names, regression.offset, regression.scale, strict=True)
    return [{"target": name, "offset": offset, "scale": scale} for name, offset, scale in rows]


def head_name(head: spec.Head | None) -> str:
    if isinstance(head, spec.KernelHead):
        return f"{head.similarity} kernel, {len(head.vectors):,} vectors"
    if isinstance(head, spec.TreesHead):
        return f"{len(head.roots):,} trees, {len(head.limit):,} nodes"
    if head is None:
        return "none"
    name = "linear" if head.centre is None else "linear, on distances from a centre"
    return name if head.bits == 8 else f"{name}, with {head.bits}-bit weights"


def costs(artifact: bytes) -> Facts:
    reader = metadata.reader_of(artifact)
    return {
        "file_bytes": len(artifact),
        "operators": dict(reader.operators(artifact).most_common()),
        "multiply_adds": reader.multiply_adds(artifact),
    }


def add_arena(artifact: bytes, facts: Facts) -> None:
    arena = arena_of(artifact)
    facts |= {"arena_bytes": arena.size, "arena_measured": arena.measured}


def place_on_ethos(artifact: bytes, precision: str | None) -> None:
    if precision == "float32":
        raise Unsupported("Ethos-U has no float32; train with --precision int8")
    ethos.require_placed(ethos.compile_with_vela(artifact))


def verdict(check: Callable[..., None], *arguments: Any) -> Facts:
    """`fits` is None where the tool that could tell is not installed."""
    try:
        check(*arguments)
    except Unsupported as refusal:
        return {"fits": False, "reason": str(refusal)}
    except MissingExtra as missing:
        return {"fits": None, "reason": str(missing)}
    return {"fits": True}
