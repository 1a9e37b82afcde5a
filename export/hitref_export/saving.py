"""Export a model to a file or a folder, as `hitref export` does."""

from collections.abc import Collection
from dataclasses import fields
from pathlib import Path

from hitref.atomic import FilePath
from hitref.modelfile import model_hash
from hitref.notice import notify
from hitref.outputs import guard_output, is_edited, is_ours, named, write_outputs
from hitref.spec import Model
from hitref_export.targets import BUILD_FILES, CMAKE_FILES, TARGETS, Export, Options

SUFFIXES = {target.suffix: name for name, target in reversed(TARGETS.items()) if target.suffix}
NOT_EXPORTED = (".hit", ".html", ".csv", ".png", ".json", ".xml")  # what other commands write


def save_export(
    model: Model,
    path: FilePath,
    target: str | None = None,
    options: Options | None = None,
    *,
    force: bool = False,
    source: FilePath | None = None,
) -> Export:
    """Write the model for a target, by default the one that the path's suffix stands for.

    The result has each file under the path that it was written to. If one would replace a file
    that hitref did not write, an edited one or a model, `FileExistsError` is raised and none is
    written, unless `force`. `source`, the model's own file, is never replaced.
    """
    folder, made = lay_out(model, Path(path), choose_target(target, Path(path)), options)
    spared = spared_build_files(folder, made.files, force)
    files = {name: content for name, content in made.files.items() if name not in spared}
    write_outputs(folder, files, source, force=force)
    if kept := [folder / name for name in spared if (folder / name).exists()]:
        (own,) = (name for name in files if name.endswith(".cmake"))
        notify(
            f"kept your own {named(kept)}. From CMake, include({own}) defines the model's library"
        )
    if left := leftovers(Path(path), made.files, model):
        notify(
            f"another export left {named(left)}. Delete what your firmware no longer needs, so "
            "that it is not built in"
        )
    return Export({str(folder / name): files[name] for name in files}, made.report)


def spared_build_files(folder: Path, names: Collection[str], force: bool) -> list[str]:
    """The build files that are not written. One of the user's stays even with `force`, and one
    that they edited stays without it. No manifest is put beside their CMakeLists.txt, since it
    would change how their project builds."""

    def is_foreign(path: Path) -> bool:
        return path.parent.is_file() or (path.exists() and not is_ours(path))

    if not set(BUILD_FILES) <= set(names):
        return []
    return [
        name
        for name in BUILD_FILES
        if is_foreign(path := folder / name)
        or (name in CMAKE_FILES and is_foreign(folder / "CMakeLists.txt"))
        or (not force and path.is_file() and is_edited(path))
    ]


def leftovers(output: Path, own: Collection[str], model: Model) -> list[Path]:
    """The exported files that lie with this export, are none of its `own`, and do not name this
    model by its hash."""
    beside = [output.with_name(f"{output.stem}_vela.tflite")] if output.suffix == ".tflite" else []
    hashed = model_hash(model).encode()
    return [
        path
        for path in (sorted(output.iterdir()) if output.is_dir() else beside)
        if path.name not in own and path.suffix not in NOT_EXPORTED and is_ours(path)
        if path.name not in BUILD_FILES and hashed not in path.read_bytes()
    ]


def lay_out(model: Model, output: Path, name: str, options: Options | None) -> tuple[Path, Export]:
    """The folder to write in, and the export with its files named as the output asks."""
    target = TARGETS[name]
    refuse_unheeded(name, options or Options())
    if target.suffix is None:
        guard_output(output, folder=True)
    made = target.export(model, options)
    # Several files need a folder, and a module cannot be imported without its suffix.
    needs_name = len(made.files) > 1 or target.suffix == ".py"
    if target.suffix is None or (needs_name and not output.suffix):
        return output, made
    others = list(made.files)[1:]
    names = [output.name, *(output.stem + other.removeprefix("model") for other in others)]
    return output.parent, Export(dict(zip(names, made.files.values(), strict=True)), made.report)


def choose_target(name: str | None, output: Path) -> str:
    suffix = output.suffix.lower()
    if name is None:
        if suffix not in SUFFIXES:
            raise ValueError(
                f"{output} does not name a format. End it in .onnx or .tflite, "
                f"or give --target: {', '.join(TARGETS)}"
            )
        return SUFFIXES[suffix]
    if name not in TARGETS:
        raise ValueError(f"there is no target {name!r}. Give one of {', '.join(TARGETS)}")
    own = TARGETS[name].suffix
    if suffix in (".c", ".cc", ".cpp", ".h") and "prefix" in TARGETS[name].options:
        raise ValueError(
            f"target {name} writes a folder of several files, but {output} ends in {suffix}. "
            f"Give -o {output.with_suffix('')}, and name the files with --prefix"
        )
    if suffix in SUFFIXES and suffix != own:
        kind = f"a {own} file" if own else "a folder"
        raise ValueError(f"target {name} writes {kind}, but {output} ends in {suffix}. Rename it")
    return name


def refuse_unheeded(name: str, options: Options) -> None:
    for field in fields(options):
        if (
            getattr(options, field.name) != field.default
            and field.name not in TARGETS[name].options
        ):
            flag = f"--{field.name.replace('_', '-')}"
            heeding = ", ".join(
                key for key, other in TARGETS.items() if field.name in other.options
            )
            raise ValueError(f"target {name} has no {flag}. Leave it out, or export to {heeding}")
