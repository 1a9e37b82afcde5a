"""Fuzz target: `.arff` files."""

from tests.fuzz.reading import NUMBER_WORDS, check_reading, with_options

WORDS = [
    *NUMBER_WORDS,
    *("\n@attribute a ", "numeric", "string", "date", "relational", "{a,b}", "\n@end a\n"),
    *("\n@data\n", "target", "label", "id", "\\n", "\\'", "{0 1}", "'", '"'),
]


def seeds():
    flat = "%c\n@attribute x real\n@attribute 'a b' numeric\n@attribute z integer\n"
    return with_options(
        [
            f"{flat}@attribute label {{'é 1',b}}\n@data\n"
            "1,?,3,'é 1'\n4,5.5,6,b,{2}\n{1 7,3 b}\n",
            f"{flat}@attribute id string\n@attribute target numeric\n@data\n"
            '1,2,3,"i,",1\n4,?,?,j,2\n',
            f"@attribute r relational\n{flat}@end r\n@attribute c {{1,2}}\n@data\n"
            "'1,2,3\\n4,5,6',1\n\"1,2,?\\n4,5,?\",2\n",
        ]
    )


def check(data):
    # These lines keep the input with this reader, however its own are mutated.
    head = b"" if b"\n@attribute " in data else b"@attribute a numeric\n"
    tail = b"" if b"\n@data\n" in data else b"\n@data\n1"
    return check_reading(data[:1], head + data[1:] + tail)
