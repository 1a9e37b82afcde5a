"""Compare a file that is no graph with a fresh export's."""

import re
from itertools import zip_longest

C_SUFFIXES = (".c", ".cc", ".cpp", ".h", ".cl", ".ino")
# A comment, a continued line, or a token. In a macro's name, a bracket that follows counts.
C_TOKEN = re.compile(
    rb"""/\*.*?\*/|//(?:\\\r?\n|\?\?/\r?\n|[^\n])*|\\\r?\n|(\n|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])+'
    |\#[ \t]*define[ \t]+\w+\(?|\.?\d(?:[eEpP][-+]|[\w.])*|\w+
    |<<=?|>>=?|\+\+|--|->|&&|\|\||\#\#|::|[-+*/%&|^<>=!]=|\S)""",
    re.DOTALL | re.VERBOSE,
)
# These depend on how a release lays the model out, and not on the model alone.
LAYOUT = re.compile(rb"_(BYTES|tflite|CAN_STREAM|INSTRUCTIONS)$")


def c_tokens(text: bytes) -> list[tuple[bytes, int]]:
    """What a compiler reads, each with its place. A line's end counts only after a directive,
    and a directive only at the start of a line."""
    tokens, in_directive, last = [], False, b"\n"
    for match in (each for each in C_TOKEN.finditer(text) if each[1]):
        token = match[1]
        if in_directive or token != b"\n":
            tokens.append((token, match.start()))
        in_directive = token != b"\n" and (in_directive or (last, token[:1]) == (b"\n", b"#"))
        last = token
    return tokens


def words(text: bytes) -> list[tuple[bytes, int]]:
    """Every character counts, but for the kind of line ending, which a checkout may change."""
    return [(m[1], m.start()) for m in re.finditer(rb"\r?(\w+|.)", text, re.DOTALL)]


def first_change(suffix: str, given: bytes, wanted: bytes) -> str | None:
    """C and its relatives may differ in their comments and layout."""
    if b"\0" in wanted:
        return "its bytes differ from a fresh export's"
    split = c_tokens if suffix in C_SUFFIXES else words
    end = (b"the end of the file", len(given))
    for (found, at), (expected, _) in zip_longest(split(given), split(wanted), fillvalue=end):
        if found != expected:
            line = given.count(b"\n", 0, at) + 1
            return f"line {line}: {shown(found)}, but {shown(expected)} in a fresh export"
    return None


def shown(token: bytes) -> str:
    return token[:80].decode(errors="replace") if token.strip() else repr(token.decode())


def are_related(given: bytes, wanted: bytes) -> bool:
    """Two releases of one file share a tenth of their names at the very least."""
    found, expected = (set(re.findall(rb"\b[A-Za-z_]\w{2,}", text)) for text in (given, wanted))
    return 10 * len(found & expected) >= len(expected)


def definitions(prefix: str, text: bytes) -> dict[bytes, bytes]:
    """The public macros and arrays of a C file, which keep their meaning in every release."""
    code = b" ".join(token for token, _ in c_tokens(text))
    name = rb"(?i:%b)_\w+|PUBLIC \( \w+ \)" % prefix.encode()
    macros = re.findall(rb"define\s+(%b) ([^\n]*)" % name, code)
    arrays = re.findall(rb'\b(%b) \[[^\]]*\] = (\{(?:"(?:\\.|[^"\\])*"|[^}"])*\})' % name, code)
    return {key: value.strip() for key, value in macros + arrays if not LAYOUT.search(key)}


def changed_definition(prefix: str, given: bytes, wanted: bytes) -> str | None:
    found, expected = definitions(prefix, given), definitions(prefix, wanted)
    for name, value in found.items():
        if value != expected.get(name, value):
            return f"{shown(name)} is {shown(value)}, but {shown(expected[name])} in a fresh export"
    return None
