"""The `arduino` target: the C export as a library that the Arduino IDE installs from a zip."""

import csv
import io
from importlib.resources import files
from string import Template
from textwrap import fill
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import hitref
from hitref.modelfile import model_hash
from hitref.outputs import MARK
from hitref.spec import Model, Window
from hitref_export import c
from hitref_export.c.source import c_string, label_bytes, label_names, told
from hitref_export.metadata import stretch_warning
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

USUAL_RATE = 50.0  # for a model that does not know its own
# What a footprint may be on an Uno, once the sketch, Serial and the AVR's longer code have theirs.
UNO_RAM, UNO_FLASH = 1700, 18_000


def check(model: Model) -> None:
    c.check(model)
    if model.head is None:
        raise Unsupported(
            "an Arduino library answers with a label or a value, but this model has no head; "
            "train with --head ridge, or export its features with --target c"
        )


def has_events(model: Model) -> bool:
    return bool(model.event_rule and model.event_rule.events)


def fits_uno(model: Model, streaming: bool) -> bool:
    size = (
        c.monitor_footprint(model) if has_events(model) else c.footprint(model, streaming=streaming)
    )
    names = sum(3 + len(name) for name in label_names(model))  # which an AVR keeps in RAM
    floats = model.window.channels * (1 + longest_take(model.window))
    return size.ram + names + 4 * floats <= UNO_RAM and size.flash <= UNO_FLASH


def longest_take(window: Window) -> int:
    """The points that the sketch keeps as floats, to stretch them."""
    return 2 * window.length if window.rule == "resample" else 0


def slides(model: Model) -> bool:
    """The sketch streams if the model can, unless only whole windows fit an Uno."""
    if model.window.rule == "resample" or c.streaming_obstacle(model):
        return False
    return fits_uno(model, True) or not fits_uno(model, False)


def records_takes(model: Model) -> bool:
    """Of a model that pads, only one that was trained to stream is given a sliding window."""
    return model.window.rule != "exact" and not slides(model)


def column_names(window: Window) -> list[str]:
    """As a header that hitref reads: a unit follows its channel's name, in brackets."""
    names = window.names or [f"channel_{number}" for number in range(window.channels)]
    units = window.units or [""] * window.channels
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]


def fields_of(model: Model, prefix: str) -> dict[str, object]:
    window, warning = model.window, stretch_warning(model.window)
    rate = f"static const double RATE = {prefix.upper()}_RATE;  // samples a second"
    if window.rate is None:
        rate = (
            "// The training data did not give its rate. Set it here, in samples a second.\n"
            f"static const double RATE = {USUAL_RATE};"
        )
    # micros() runs out after 71 minutes, which a slow signal's period could pass.
    is_slow = (window.rate or USUAL_RATE) < 0.01
    clock, ticks, time = ("millis", "1e3", "time_ms") if is_slow else ("micros", "1e6", "time_us")
    header, columns = io.StringIO(), column_names(window)
    csv.writer(header).writerow([time, *columns, "label"])
    return {
        "p": prefix,
        "P": prefix.upper(),
        "mark": MARK,
        "told": told(model),
        "version": hitref.__version__,
        "hash": model_hash(model),
        "training": (
            f"--length-rule {window.rule}"
            if records_takes(model)
            else f"--window {window.length} --streaming"
        ),
        "longest": longest_take(window),
        "warning": fill(warning, 100, initial_indent="// ", subsequent_indent="// "),
        "stretching": warning and f"\n{fill(warning, 100)}\n",
        "channels": "\n".join(f"//   {c_string(label_bytes(name))}" for name in columns),
        "columns": c_string(label_bytes(header.getvalue().removesuffix("\r\n"))),
        "rate": rate,
        "clock": clock,
        "ticks": ticks,
        "sliding": int(slides(model)),
        "hop": max(1, window.length // 4 // model.frame),
    }


def library_files(
    model: Model, prefix: str = c.DEFAULT_PREFIX, learning: bool = False
) -> dict[str, str]:
    """The text of each file, by its path in the library's folder."""
    check(model)
    sources, fields = c.to_c(model, prefix, learning=learning), fields_of(model, prefix)

    def filled(name: str) -> str:
        template = (files(__package__) / "templates" / f"{name}.in").read_text("ascii")
        return Template(template).substitute(fields)

    fields["sampling"] = filled("sampling.ino")
    fields["takes"] = int(records_takes(model))
    fields["keeping"] = filled(f"{model.window.rule}.ino") if records_takes(model) else ""
    sketches = ["Record", "Classify", *["Learn"] * learning]
    fields["loop"] = filled("take.ino" if records_takes(model) else "windows.ino")
    templates = {name: f"{name}.ino" for name in sketches}
    if model.task.gives_labels and not records_takes(model):
        templates["Monitor"] = "Monitor.ino"
    if has_events(model):  # the label of each window says little
        templates["Classify"] = "Monitor.ino"
    return {
        "library.properties": filled("library.properties"),
        f"{prefix}.md": filled("about.md"),
        **{f"src/{name}": text for name, text in sources.items()},
        **{f"examples/{name}/{name}.ino": filled(each) for name, each in templates.items()},
    }


def export(model: Model, options: Options) -> Export:
    prefix, zipped = c.DEFAULT_PREFIX if options.prefix is None else options.prefix, io.BytesIO()
    with ZipFile(zipped, "w") as archive:
        archive.comment = MARK.encode()
        for name, text in library_files(model, prefix, options.learning).items():
            entry = ZipInfo(f"{prefix}/{name}")  # with no date, so that two exports are equal
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text, ZIP_DEFLATED)
    report = {**c.costs(model, options.learning), "fits_uno": fits_uno(model, slides(model))}
    notes = []
    if model.window.rate is None:
        notes.append(f"The sketches sample at {USUAL_RATE:g} Hz. Train with --rate to set that.")
    if (
        options.learning
        and report["fits_uno"]
        and report["ram_bytes"] + report["learning_ram_bytes"] > UNO_RAM
    ):
        notes.append("The sketch Learn needs more RAM than an Uno has.")
    if not report["fits_uno"]:
        budget = f"--target c --max-ram {UNO_RAM - 100} --max-flash {UNO_FLASH}"
        budget += " --length-rule pad" * (model.window.rule == "resample")
        notes.append(f"For an Uno, train with {budget}.")
    report |= {"note": " ".join(notes)} if notes else {}
    return Export({"model.zip": zipped.getvalue()}, report)
