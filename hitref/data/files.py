"""Find a collection's files, and what their paths say of them."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from hitref.data.labels import canonical
from hitref.data.options import LeftOut, ReadOptions
from hitref.data.refusal import InvalidData, check_limit, listed, quoted
from hitref.notice import notify

FIELDS = ("label", "group", "recording", "channel")
STRAY, UNMATCHED = "not a recording", "does not match the pattern"

_TRAIN, _TEST = ("train", "training"), ("test", "testing")
_AS_TEST = {"train": "test", "Train": "Test", "TRAIN": "TEST"}
_VALIDATION = ("val", "valid", "validation")  # beside a given split, these join its training part
_NEVER_DATA = re.compile(
    r"\..*|~\$.*|.*~|__macosx|__pycache__|thumbs\.db|desktop\.ini"
    r"|(read_?me|licen[cs]e|copying|changelog|citation)([._ -].*)?"
)
_OTHER_SUFFIXES = re.compile(
    r"\.(md|rst|pdf|docx?|rtf|html?|xml|ya?ml|toml|ini|cfg|names|labels|bib|png|jpe?g|gif|svg|bmp"
    r"|mp4|mkv|mov|avi|zip|tar|tgz|7z|rar|py|pyc|ipynb|m|r|sh|bat|c|h|cpp|ino|bak|tmp|hit|onnx|tflite)"
)
_DATA_SUFFIXES = re.compile(
    r"\.(csv|tsv|ts|arff|npy|npz|wav|flac|ogg|mat|parquet|xlsx|cbor|edf|bdf|hea)"
)
_SIDE_NOTES = re.compile(r"meta(_?data)?|annotations?|labels?|info|notes?|index|manifest|summary")
_BACKGROUND = re.compile(r"background|noise|silence")
_SENSORS = re.compile(
    r"(?<![a-z])(acc|gyr|mag|grav|orient|baro|e[cem]g|eda|ppg|bvp|temp)"
    r"(?:el|[onm]|[ia]t|er|(?![a-z]))"
)


@dataclass(frozen=True)
class File:
    path: str
    below: str  # its path below the folder that was given, with / between the parts
    named: bool = False  # it was given itself, and not found in a folder
    fields: dict[str, str] = field(default_factory=dict)  # what the pattern found
    whole: str = ""  # the same for the files that differ only in {channel}
    is_test: bool | None = None
    split_part: int | None = None  # which folder of `below` says so
    doubtful: bool = False  # it is unlike the others, and counts as stray if it reads unlike them

    @property
    def parts(self) -> list[str]:
        """Its folders and its name, without the folder of a given split."""
        return [part for at, part in enumerate(self.below.split("/")) if at != self.split_part]

    @property
    def suffix(self) -> str:
        suffix = PurePosixPath(self.below.lower().removesuffix(".gz")).suffix
        return "" if suffix[1:].isdigit() else suffix

    def plain_label(self, regression: bool) -> str:
        """Its first folder, or else its name up to the first dot."""
        first, *others = self.parts
        if regression and (number := re.match(r"-?\d+\.\d+(?=\.)", first)):  # 12.5.csv
            return first if others else number[0]
        return first if others else first.partition(".")[0]


def find_files(
    paths: Sequence[str], options: ReadOptions, skipped: Sequence[str] = ()
) -> tuple[list[File], list[LeftOut]]:
    """The files to read, in the order of their names, and those that are passed over."""
    files: list[File] = []
    left_out: list[LeftOut] = []
    seen, apart = set[str](), set(map(os.path.abspath, skipped))
    own_names = [os.path.basename(os.path.abspath(path)) for path in paths]
    split = _has_both_parts({name.lower() for name in own_names})
    for path, name in zip(paths, own_names, strict=True):
        _check_exists(path)
        itself = [File(path, os.path.basename(path), named=True)]
        for file in _walk(path, f"{name}/" * split, set()) if os.path.isdir(path) else itself:
            # A WFDB record is read once, through its header, whatever files it has beside that.
            header = os.path.splitext(file.path)[0] + ".hea"
            has_header = header != file.path and os.path.isfile(header)
            part = has_header and (header in paths or not file.named)
            where = os.path.abspath(file.path)
            if part or where in seen or (where in apart and file.suffix not in (".edf", ".bdf")):
                continue
            seen.add(where)
            check_limit("files", len(seen))
            if _is_stray(file, options) and not (file.named and len(paths) == 1):
                left_out.append(LeftOut(file.path, STRAY))
            else:
                files.append(file)
    if not files:
        raise InvalidData(f"it holds no recordings, and {len(left_out):,} other file(s)")
    files = _with_split(files)
    if not options.pattern:
        _mention_sensors(files)
        return _with_doubts(files), left_out
    # A pattern for training serves the test files too, which archives name alike.
    for text in (options.pattern, as_for_testing(options.pattern)):
        pattern = compile_pattern(text)
        if any(matches := [_matched(file, pattern, text, len(paths) > 1) for file in files]):
            break
    else:
        raise InvalidData(
            f"no file matches the pattern {quoted(options.pattern)}. It must match a whole path "
            f'below the folder, such as "{files[len(files) // 2].below}"'
        )
    if options.event_names:
        fields = next(filter(None, matches)).fields
        matches = [m or _as_background(f, fields) for f, m in zip(files, matches, strict=True)]
    left_out += [LeftOut(f.path, UNMATCHED) for f, m in zip(files, matches, strict=True) if not m]
    files = [match for match in matches if match]
    _mention_sensors(files)
    return _paired(files) if "channel" in files[0].fields else files, left_out


def as_for_testing(path: str) -> str:
    """Such as test/y_test.txt for train/y_train.txt."""
    return re.sub("(?<![a-z])(train|Train|TRAIN)", lambda word: _AS_TEST[word[0]], path)


def _as_background(file: File, fields: dict[str, str]) -> File | None:
    """Beside takes of events, a folder of background is read whatever its files are called."""
    folder = Path(file.path).absolute().parent.name
    if "channel" in fields or not _BACKGROUND.search(folder.lower()):
        return None
    return replace(file, fields=dict.fromkeys(fields, folder), whole=file.path)


def _check_exists(path: str) -> None:
    """A mistyped path must not pass for a file to leave out."""
    if path != "-":
        os.lstat(path)


def _walk(folder: str, below: str, visited: set[str]) -> Iterator[File]:
    """Every entry but the folders. A hidden folder is not entered, and counts as one entry."""
    visited.add(os.path.realpath(folder))
    check_limit("folders inside one another", below.count("/"))
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if not entry.is_dir() or _NEVER_DATA.fullmatch(entry.name.lower()):
            yield File(entry.path, below + entry.name)
        elif os.path.realpath(entry.path) not in visited:  # links may run in a circle
            yield from _walk(entry.path, f"{below}{entry.name}/", visited)


def _is_stray(file: File, options: ReadOptions) -> bool:
    if _NEVER_DATA.fullmatch(file.parts[-1].lower()):
        return True
    if _OTHER_SUFFIXES.fullmatch(file.suffix):
        return not (options.pattern or "").lower().endswith(file.suffix)
    # A pipe inside a folder might never end. A link to nothing is reported when it is opened.
    return not file.named and os.path.exists(file.path) and not os.path.isfile(file.path)


def _has_both_parts(names: set[str]) -> bool:
    return not names.isdisjoint(_TRAIN) and not names.isdisjoint(_TEST)


def _with_split(files: list[File]) -> list[File]:
    """Mark a given split. A class may be called train too, so one such folder is not enough."""
    folders = [file.below.lower().split("/")[:-1] for file in files]
    met = {name for names in folders for name in names}
    known = (*_TRAIN, *_TEST, *_VALIDATION)
    if _has_both_parts(met) or (met and all(names[0] in known for names in folders if names)):
        parts = [next((at for at, n in enumerate(names) if n in known), None) for names in folders]
        return [
            file if at is None else replace(file, split_part=at, is_test=names[at] in _TEST)
            for file, names, at in zip(files, folders, parts, strict=True)
        ]
    # The archives name the files instead: Coffee_TRAIN.tsv and Coffee_TEST.tsv.
    ends = [re.split("[_-]", file.parts[-1].lower().partition(".")[0])[-1] for file in files]
    if set(ends) == {"train", "test"}:
        return [replace(file, is_test=end == "test") for file, end in zip(files, ends, strict=True)]
    return files


def _with_doubts(files: list[File]) -> list[File]:
    """Mark what may be notes or lists: by its name, its type, or its place above the others."""
    usual = Counter(file.suffix for file in files).most_common(1)[0][0]
    nested = 2 * sum(len(file.parts) > 1 for file in files) > len(files)

    def is_doubtful(file: File) -> bool:
        foreign = file.suffix != usual and not _DATA_SUFFIXES.fullmatch(file.suffix)
        noted = any(_SIDE_NOTES.fullmatch(part.lower().partition(".")[0]) for part in file.parts)
        return not file.named and (foreign or noted or (nested and len(file.parts) == 1))

    return [replace(file, doubtful=True) if is_doubtful(file) else file for file in files]


def _mention_sensors(files: Sequence[File]) -> None:
    """Several sensors' files have like columns, and would pass for several recordings."""
    if "channel" in files[0].fields:
        return
    pairs: dict[str, dict[str, File]] = defaultdict(dict)
    counts = Counter(file.parts[-1] for file in files)
    for file in files:
        *folders, name = file.parts
        below = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", file.below).lower()
        sensor, stem = _SENSORS.search(below), name.partition(".")[0]
        # The same few names in each take's folder are sensors too, unless the pattern says not.
        own = re.search(r"\d", stem) or any(field in stem for field in file.fields.values())
        noted = _SIDE_NOTES.match(stem.lower())
        if counts[name] > 1 and len(folders) > (not sensor) and not (own or noted):
            pair, word = pairs[os.path.dirname(below)], stem
        elif sensor:
            pair, word = pairs[re.sub(rf"{_SENSORS.pattern}[a-z]*", "*", below)], sensor[1]
        else:
            continue
        pair[word] = file
        if len(pair) > 1:
            example = "/".join(["{label}", *"*" * (len(folders) - 1), "{channel}.*"])
            notify(
                f"{' and '.join(one.below for one in pair.values())} look like two sensors, but "
                "were read as two recordings. To join them, put {channel} for the sensor's name in "
                "the pattern" + f", as in --pattern '{example}'" * (word == stem)
            )
            return


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A field takes the shortest run without a /, or one of its choices: {label:walk|run}.

    * is such a run to ignore, and **/ stands for any folders.
    """
    expression = ""
    for piece in re.split(r"(\{[^{}]*\}|\*\*/|\*+)", pattern.replace("\\", "/").removeprefix("./")):
        if piece[:1] in ("*", "{") and expression.endswith("+?)"):  # busy1 is not b and usy1
            expression += r"(?!(?<=[^\W\d_])[a-z])"
        if piece.startswith("*"):
            expression += "(?:[^/]+/)*?" if piece.endswith("/") else "[^/]*?"
        elif found := re.fullmatch(rf"\{{({'|'.join(FIELDS)})(?::(.+))?\}}", piece):
            name, choices = found.groups()
            run = "|".join(map(re.escape, choices.split("|"))) if choices else "[^/]+?"
            expression += f"(?P={name})" if f"(?P<{name}>" in expression else f"(?P<{name}>{run})"
        elif "{" in piece or "}" in piece:
            raise ValueError(
                f"the pattern has {quoted(piece)}, but its fields are {{label}}, {{group}}, "
                "{recording} and {channel}. Write * for a part to ignore"
            )
        else:
            expression += re.escape(piece)
    return re.compile(expression)


def _matched(file: File, pattern: re.Pattern[str], text: str, several: bool) -> File | None:
    """The pattern may leave out a split's folder. For a shell's sake, it may begin higher up."""
    paths = [file.below, "/".join(file.parts)]
    if several or file.named:
        paths.append("/".join(Path(file.path).absolute().parts[-1 - text.count("/") :]))
    for path in paths:
        if found := pattern.fullmatch(path):
            if _SIDE_NOTES.fullmatch(found.groupdict().get("channel", "").lower()):
                return None  # a phone's logger puts Metadata.csv among its sensors
            return replace(file, fields=found.groupdict(), whole=_without_channel(file, found))
    return None


def _paired(files: list[File]) -> list[File]:
    """If no files differ in {channel} alone, a word that goes with it, such as 25Hz, may too."""
    if len({file.whole for file in files}) < len(files):
        return files
    words = [list(enumerate(re.split(r"[\W_]+", file.whole))) for file in files]
    shared: dict[str, set[tuple[int, str]]] = {}
    for file, its in zip(files, words, strict=True):
        shared.setdefault(file.fields["channel"], set(its)).intersection_update(its)
    paired = []
    for file, its in zip(files, words, strict=True):
        rest = [word for at, word in its if (at, word) not in shared[file.fields["channel"]]]
        paired.append(replace(file, whole=str([file.fields | {"channel": ""}, rest])))
    return paired


def _without_channel(file: File, found: re.Match[str]) -> str:
    """The file's path with * in place of its {channel}, wherever the pattern has that."""
    if not (channel := found.groupdict().get("channel")):
        return file.path
    start, end = found.span("channel")
    rest = found.string[end:]
    if "(?P=channel)" in found.re.pattern:
        rest = rest.replace(channel, "*")
    masked = f"{found.string[:start]}*{rest}".split("/")
    parts = list(Path(file.path).absolute().parts)
    for old, new in zip(found.string.split("/"), masked, strict=True):
        parts[len(parts) - 1 - parts[::-1].index(old)] = new
    return os.path.join(*parts)


def check_plain_labels(files: Sequence[File], labels: Sequence[str]) -> None:
    """Names such as walk_1 and walk_2 are seldom meant as two classes."""
    classes = set(map(canonical, labels))
    given = {
        os.path.dirname(file.path)
        for file in files
        if len(file.parts) == 1 and file.is_test is None
    }
    if len(given) > 1:
        notify(
            "the labels are the files' names. If they are the folders', give the folder above "
            "them, or --pattern '{label}/*'"
        )
    if len(classes) == 1 < len(files) and len(files[0].parts) > 1:
        notify(
            f"every recording lies in {listed(labels[:1])}, which is their one label. For others, "
            "give --pattern or --intervals, or see docs/recordings.md"
        )
    words = {re.sub(r"^\d+[\W_]*|[\W_]*\d+$", "", name) for name in classes}
    fields = {re.split(r"[_ -]", name)[0] for name in classes}
    plain = all(re.fullmatch(r"[\w -]+", word) for word in words)
    plain &= len(words) != len(fields) or min(fields).isdigit()  # or a shorter pattern serves
    if plain and 1 < len(words) <= len(classes) / 2:
        choices = "|".join(sorted(words, key=lambda word: (-len(word), word)))
        example = "*" * any(name[0].isdigit() for name in classes) + f"{{label:{choices}}}*"
    elif 1 < len(fields) <= len(classes) / 2:
        example = "{label}" + "".join(re.findall(r"[_ -]", files[0].parts[0])[:1]) + "*"
    else:
        return
    example += "/*" * (len(files[0].parts) - 1)
    cause = (
        f"the names give {len(classes):,} classes: {listed(sorted(classes))}. If only a part of "
        f"each is the label, say which, as in --pattern '{example}'"
    )
    if len(classes) == len(files) >= 20:
        raise InvalidData(f"{cause}; if each file is a class, give --pattern '{{label}}.*'")
    notify(cause)
