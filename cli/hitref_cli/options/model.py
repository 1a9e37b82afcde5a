"""The options that describe a model. Each is named as an estimator's parameter."""

from typing import Any, get_args

import click

from hitref.spec.model import POOLINGS, LengthRule
from hitref.training.augmenting import AUGMENTATIONS
from hitref_cli.options.sections import Section

SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)


class ListOf(click.ParamType):  # type: ignore[type-arg]  # click 8.2's is not generic
    """Values parted by commas."""

    name = "list"

    def __init__(self, item: "click.ParamType[Any]") -> None:
        self.item = item

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return tuple(self.item.convert(part.strip(), param, ctx) for part in value.split(","))


class Channel(click.ParamType):  # type: ignore[type-arg]
    """A channel's name or number."""

    name = "channel"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return int(value) if value.isdecimal() else value


MODEL = Section("The model")
MODEL.add(
    "--preset",
    metavar="NAME",
    help="default, accurate, or the paper's paper-0.5k, paper-3k, paper-8k or paper-mul.",
)
MODEL.add(
    "--features",
    "n_features",
    type=int,
    metavar="N",
    help="Fewer features make a smaller and faster model.  [default: the preset's]",
)
MODEL.add(
    "--prune-to",
    type=click.IntRange(min=1),
    metavar="N",
    help="Start with --features, and keep the N most important.",
)
MODEL.add(
    "--precision",
    type=click.Choice(list(POOLINGS)),
    help="The device's arithmetic; training uses the same.  [default: float32, or within a "
    "budget the better of int8 and int16]",
)
MODEL.add(
    "--weight-bits",
    type=click.Choice([1, 2, 4, 8]),
    help="The bits in each weight of an integer head.  [default: 8, or within a budget the best]",
)
MODEL.add(
    "--head",
    metavar="NAME",
    help="ridge, logistic, svm-linear, svm-rbf, svm-poly, svm-sigmoid, tree, boosting or forest.  "
    "[default: ridge]  A detector's: ls, rls, srls, ocsvm-rbf, ocsvm-linear, or centroid for a "
    "microcontroller.  [default: ls, or centroid within a budget]",
)
MODEL.add(
    "--balanced",
    "class_weight",
    flag_value="balanced",
    default=None,
    help="Weigh every class alike.",
)
MODEL.add(
    "--unknown",
    type=SHARE,
    metavar="SHARE",
    help='Answer "unknown" for input unlike any class, at the price of this share of good series. '
    "Try 0.05.",
)
MODEL.add(
    "--max-false-events",
    type=click.FloatRange(min=0),
    metavar="N",
    help="The most false events or alarms in an hour of held-out recordings.  [default: whatever "
    "gives the best F1]",
)
MODEL.add(
    "--augment",
    type=ListOf(click.Choice(AUGMENTATIONS)),
    multiple=True,
    callback=lambda _context, _option, lists: sum(lists, ()),
    metavar="rotate,shift,noise",
    help="Also train on copies in which the sensor is turned a little, the series is moved in "
    "time, or noise is added. May be repeated.",
)
MODEL.add(
    "--background",
    type=click.Path(),
    multiple=True,
    metavar="PATH",
    help="Recordings for --augment noise, in place of white noise. May be repeated.",
)
MODEL.add(
    "--triples",
    type=ListOf(Channel()),
    multiple=True,
    metavar="X,Y,Z",
    help="Three channels to rotate, by name or by number from 0. May be repeated.  "
    "[default: found by their names]",
)
MODEL.add(
    "--length-rule",
    type=click.Choice(get_args(LengthRule)),
    help="What becomes of a series of another length.  [default: exact; if the training "
    "series differ, pad for sound and resample for the rest]",
)
MODEL.add(
    "--streaming", is_flag=True, default=None, help="Keep to what C can update sample by sample."
)
MODEL.add(
    "--seed",
    "random_state",
    type=click.IntRange(min=0),
    metavar="N",
    default=0,
    help="The same seed gives the same model.  [default: 0]",
)
MODEL.add(
    "--jobs",
    "n_jobs",
    type=int,
    metavar="N",
    default=-1,
    help="Threads, which never change the result.  [default: one for each core]",
)

BANDS = Section("Bands, for sound and fast vibration")
BANDS.add(
    "--bands",
    type=click.IntRange(min=0),
    metavar="N",
    help="Turn each channel into N bands of frequency, and transform those. Try 16 for sound and "
    "32 for vibration; 0 keeps the raw samples.  [default: none, or within a budget the better]",
)
BANDS.add(
    "--frame",
    type=int,
    metavar="N",
    help="The samples in a frame, for which each band has one level.  [default: about 20 ms]",
)
BANDS.add(
    "--band-range",
    type=ListOf(click.FLOAT),
    metavar="LOW,HIGH",
    help="In Hz or, if no rate is known, in cycles a sample.  [default: up to half the rate, and "
    "on the mel scale from 60 to 8000 Hz]",
)
BANDS.add(
    "--band-scale",
    type=click.Choice(["mel", "linear"]),
    help="How the bands are spaced.  [default: linear for steady vibration, and else mel]",
)
BANDS.add(
    "--keep-loudness/--no-keep-loudness",
    default=None,
    help="Let the model hear how loud a window is.  [default: for a regression, a detector, and "
    "vibration whose classes differ in it]",
)

TRANSFORM = Section("The transform (each overrides the preset; a LIST has commas)")
TRANSFORM.add("--kernel-order", type=ListOf(click.INT), help="Taps in a kernel: 2, 4, 8, 16, 32.")
TRANSFORM.add(
    "--spacing", type=ListOf(click.STRING), help="uniform, increasing, decreasing, random."
)
TRANSFORM.add(
    "--pooling", type=ListOf(click.STRING), help="ppv, max; in float32 also mpv, mipv, lspv."
)
TRANSFORM.add("--difference/--no-difference", default=None, help="Also use first differences.")
TRANSFORM.add(
    "--smoothing/--no-smoothing",
    default=None,
    help="Also use smoothed signals and their envelopes: usual in float32, and within a budget.",
)
TRANSFORM.add("--padding/--no-padding", default=None, help="Pad with zeros to keep the length.")
TRANSFORM.add("--insert-zero", is_flag=True, default=None, help="Make each kernel's length odd.")
TRANSFORM.add("--dilations", type=ListOf(click.INT), help="The paper's D dilations.")
TRANSFORM.add("--quantiles", type=ListOf(click.FLOAT), help="The paper's P quantiles, from 0 to 1.")
TRANSFORM.add("--draws", "n_draws", type=int, metavar="N", help="The paper's S drawn series.")
TRANSFORM.add(
    "--average-thresholds", is_flag=True, default=None, help="Average the S thresholds into one."
)

DETECTOR = Section("A detector, which learns from normal series alone")
DETECTOR.add(
    "--normal",
    multiple=True,
    metavar="LABEL",
    help="Train a detector on the series of this class. May be repeated.",
)
DETECTOR.add(
    "--one-class", is_flag=True, help="Train a detector on data that holds only normal series."
)
DETECTOR.add(
    "--false-alarm-rate",
    type=SHARE,
    metavar="RATE",
    help="The share of normal series that may raise an alarm.  [default: 0.1]",
)
