"""Fuzz target: `.ts` files."""

from tests.fuzz.reading import NUMBER_WORDS, check_reading, with_options

WORDS = [
    *NUMBER_WORDS,
    *("@timeStamps ", "@classLabel ", "@targetLabel ", "@dimensions ", "@equalLength ", "@data\n"),
    *("@seriesLength ", "true", "false", "(1,2)", "(2020-01-01 00:00:00,1)", "T00:00+01:00", ":"),
]


def seeds():
    return with_options(
        [
            "#c\n@problemName p\n@equalLength true\n@seriesLength 3\n@classLabel true a é\n"
            "@data\n1,2.5,3:a\n4,?,6:é\n",
            "@dimensions 2\n@classLabel true 1 2\n@data\n1,2,3:4,5:1\n1,2:3,4:2.0\n",
            "@timeStamps true\n@data\n(0,1),(1,2),(5,?):(1,3):a\n"
            "(2020-01-01 00:00:00,1),(2020-01-01 00:00:01,2):?:b\n",
            "@classLabel false\n@data\n1,2,3,NaN,NaN\n4,5,6,7,8\n",
        ]
    )


def check(data):
    # A last @data keeps the input with this reader, however its own is mutated.
    tail = b"" if b"\n@data\n" in data else b"\n@data\n1,2:a"
    return check_reading(data[:1], data[1:] + tail)
