"""Record what a release offers to programs: `python -m tests.released.surface RELEASE`.

Run it in a checkout of that release. The record is never written again.
"""

import inspect
import json
import pkgutil
import sys
from pathlib import Path

import click

FOLDER = Path(__file__).parent

# Whole packages stand for their `__all__`. The rest are the other names that the manual shows.
PACKAGES = (
    "hitref",
    "hitref.spec",
    "hitref.data",
    "hitref.evaluation",
    "hitref_export",
    "hitref_conformance",
)
NAMES = """
hitref.engine.features hitref.engine.scores hitref.engine.predict hitref.notice.Notice
hitref.modelfile.InvalidModelFile hitref.modelfile.model_hash hitref.modelfile.to_bytes
hitref.modelfile.from_bytes hitref.spec.thresholds.quantile hitref.spec.thresholds.to_threshold
hitref.synthetic.cylinder_bell_funnel hitref.extras.MissingExtra hitref_export.c.footprint
hitref_export.metadata.read hitref_export.targets.TARGETS hitref_export.targets.Options
hitref_export.targets.Export hitref_export.budget.Fitted
hitref_conformance.capabilities.GENERAL_FORM hitref_conformance.program.Program
hitref_conformance.serve hitref_conformance.strategies.cases
hitref_conformance.testing.conformance_tests hitref_conformance.verification.verify
hitref_conformance.verification.verify_labels hitref_conformance.verification.Verification
hitref.outputs.MARK hitref.outputs.write_outputs hitref.synthetic.write_recordings
hitref.spec.correlation.correlate hitref_export.c.instructions hitref_export.micro.feed_network
hitref_export.saving.save_export
hitref_export.predictor.Predictions hitref_cli.report.page.Report
""".split()  # noqa: SIM905


def parameters(thing):
    """Each parameter's name, whether a position can give it, and whether it can be left out."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return []
    return [
        [each.name, each.kind < each.VAR_POSITIONAL, each.default is not each.empty]
        for each in inspect.signature(thing).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def describe(name):
    """The parameters of a name and, for a class, of each public attribute that hitref defines."""
    thing = pkgutil.resolve_name(name)
    found = {name: parameters(thing)}
    for base in getattr(thing, "__mro__", ()):
        if base.__module__.startswith("hitref"):
            public = [key for key in vars(base) if not key.startswith(("_", "set_"))]
            found |= {f"{name}.{key}": parameters(getattr(thing, key, None)) for key in public}
    return found


def flags():
    from hitref_cli.main import main as group

    context = click.Context(group)
    return {
        name: sorted(
            flag
            for option in group.get_command(context, name).params
            if isinstance(option, click.Option)
            for flag in option.opts + option.secondary_opts
        )
        for name in group.list_commands(context)
    }


def tables():
    from hitref_conformance.registry import BUILT_IN
    from hitref_export.targets import TARGETS

    return {"targets": list(TARGETS), "back ends": list(BUILT_IN)}


def main(release):
    names = [f"{p}.{name}" for p in PACKAGES for name in pkgutil.resolve_name(p).__all__] + NAMES
    found = {key: value for name in names for key, value in describe(name).items()}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(found.items())]
    rest = f'"flags": {json.dumps(flags())},\n"tables": {json.dumps(tables())}'
    with open(FOLDER / f"surface-{release}.json", "x") as file:
        file.write('{"names": {\n' + ",\n".join(lines) + "},\n" + rest + "}\n")


if __name__ == "__main__":
    main(sys.argv[1])
