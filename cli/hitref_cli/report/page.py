"""The HTML report: one file with no script, which loads nothing.

`hitref.evaluation` finds the figures, and `deployment` what each target costs. `drawing` and
`timeline` turn them into coordinates, and the templates, which escape every value, into markup.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from hitref import __version__, engine, modelfile
from hitref.atomic import FilePath
from hitref.engine.bands import inner_samples
from hitref.evaluation import Evaluation
from hitref.evaluation.evidence import EXAMPLES, evenly, examples_of_evidence
from hitref.evaluation.outcome import Facts
from hitref.evaluation.reliance import SERIES, reliance
from hitref.outputs import MARK, sealed, write_outputs
from hitref.series.collection import Collection, Progress
from hitref.spec import Model, quantize, to_window
from hitref.training.transform.filter_bank import centres_of
from hitref_cli.console import figure, in_words, phrase, printable
from hitref_cli.report import drawing
from hitref_cli.report.deployment import deploy, fit_of
from hitref_cli.report.events import drawn_events
from hitref_cli.report.text import HELD_OUT
from hitref_cli.report.timeline import timelines
from hitref_export.inspection import head_name, input_facts
from hitref_export.metadata import band_facts
from hitref_export.targets import TARGETS


@dataclass(frozen=True)
class Report:
    """The page has a section for each part that is given."""

    title: str
    evaluation: Evaluation | None = None
    source: str | None = None  # what to call the evaluation's series
    model: Model | None = None
    candidates: Sequence[Facts] = ()  # of a budget search, the chosen ones marked "chosen"
    # `explained` and `deployed` fill these.
    examples: Sequence[Facts] = ()
    reliance: Facts | None = None
    smaller: Sequence[Facts] = ()  # unused, but programs may pass it
    targets: Sequence[Facts] = ()
    verified: int = 0  # series run on each target

    def explained(self, progress: Progress | None = None) -> "Report":
        """With the kernels that matter, and where the evidence lies."""
        model, evaluation, X = self.tested()
        actual = evaluation.outcome.columns().get("actual")
        labelling = model.task.gives_labels
        return replace(
            self,
            reliance=reliance(model, X[evenly(np.arange(len(X)), SERIES)]),
            examples=examples_of_evidence(model, X, actual, progress) if labelling else [],
        )

    def deployed(
        self, targets: Sequence[str], sample: int = 16, progress: Progress | None = None
    ) -> "Report":
        """With the model exported to each target, and verified on `sample` of the series."""
        (model, _, X), found = self.tested(), []
        for done, name in enumerate(targets):
            if progress:
                progress(f"Verifying {name}", done, len(targets))
            found.append(deploy(model, name, X, sample))
        return replace(self, targets=found, verified=min(sample, len(X)))

    def surveyed(self, sample: int = 16, progress: Progress | None = None) -> "Report":
        """With the targets that the model fits. Verifying them all takes long, so only one is."""
        model = self.tested()[0]
        fits = {name: fit_of(model, name) for name in TARGETS}
        first = "onnx" if fits["c"]["verdict"] == "does not fit" else "c"
        page = self.deployed([first], sample, progress)
        del fits[first]
        return replace(page, targets=[*page.targets, *fits.values()])

    def tested(self) -> tuple[Model, Evaluation, Any]:
        """The model, its evaluation, and the series in the model's window."""
        if self.model is None or self.evaluation is None:
            raise ValueError("this part of a report needs a model and its evaluation")
        rows = Collection.of(self.evaluation.data).matched(self.model.window)
        return self.model, self.evaluation, to_window(self.model.window, rows)

    def pictured_bands(self) -> list[Facts]:
        """The first channel's bands, in a few series that get different answers."""
        if not (self.model and self.model.bands and self.evaluation):
            return []
        (model, _, X), bands = self.tested(), self.model.bands
        chosen = evenly(np.arange(len(X)), SERIES)
        answers = engine.predict(model, X[chosen])
        distinct = evenly(np.unique(answers, return_index=True, axis=0)[1], EXAMPLES)
        levels = inner_samples(model, quantize(model, X[chosen[distinct]]))
        centres = centres_of(bands) * (model.window.rate or 1)
        return [
            {"series": int(chosen[at]), "answer": answers[at].tolist(), "centres": centres}
            | {"levels": own[: len(centres)]}
            for at, own in zip(distinct, levels, strict=True)
        ]

    def as_object(self) -> Facts:
        """The page's facts, for JSON."""
        facts: Facts = {}
        if model := self.model:
            facts["model"] = {
                "file": self.title,
                "hash": modelfile.model_hash(model),
                "detector": model.detector,
                "labels": model.labels,
                "channels": model.window.channels,
                "length": model.window.length,
                "features": model.n_features,
                "precision": model.precision,
                "head": head_name(model.head),
                **input_facts(model.window),
                **band_facts(model),
            }
        if self.evaluation:
            data = self.evaluation.data
            count = model.window.channels if model else data.n_channels
            names = (model and model.window.names) or data.channel_names
            facts["data"] = {
                "file": self.source or "the data",
                "series": len(data.X),
                "verified": self.verified,
                "channels": names
                if len(names) == count
                else [f"channel {c}" for c in range(count)],
            }
            facts["outcome"] = self.evaluation.as_object()
        parts = ("candidates", "examples", "reliance", "targets")
        return facts | {name: getattr(self, name) for name in parts}

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Write the page. Only with `force` does it replace a file that hitref did not write."""
        write_outputs(
            Path(path).parent, {Path(path).name: sealed(self.html().encode())}, force=force
        )

    def html(self) -> str:
        environment = Environment(
            loader=PackageLoader(__name__),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.globals |= {"draw": drawing}
        environment.filters |= {
            "text": printable,
            "phrase": phrase,
            "in_words": in_words,
            "percent": "{:.1%}".format,
            "figure": figure,
        }
        tested = self.evaluation
        folder = common_folder([one["recording"] for one in tested.recordings] if tested else [])
        environment.filters["recording"] = lambda name: printable(str(name).removeprefix(folder))
        return environment.get_template("report.html").render(
            {"model": None, "data": None, "outcome": None} | self.as_object(),
            title=self.title,
            answers=tested and tested.outcome,
            kind=tested and type(tested.outcome).__name__.lower(),
            held_out=tested and tested.held_out_by and HELD_OUT[tested.held_out_by],
            bands=self.pictured_bands(),
            timelines=timelines(tested) if tested and not tested.data.events else [],
            replay=tested and tested.replayed and drawn_events(tested.replayed),
            version=__version__,
            mark=MARK,
        )


def common_folder(paths: Sequence[object]) -> str:
    """The page leaves it out, since it is long and may be private."""
    start = os.path.commonprefix([str(path) for path in paths])  # noqa: RUF071
    return start[: 1 + max(start.rfind("/"), start.rfind(os.sep))]
