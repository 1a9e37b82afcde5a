"""Fuzz target: the JSON of Edge Impulse and of micro:bit."""

import json

from tests.fuzz.reading import check_reading, with_options

WORDS = [
    "null",
    "true",
    "[]",
    "{}",
    "[[1]]",
    '"x"',
    '""',
    "1e308",
    "-0",
    ",",
    '"values":',
    "\\ud800",
]


def seeds():
    sensors = [{"name": "x", "units": "g"}, {"name": "y"}]
    rows = [[1, 2], [3.5, 4], [5, 6], [7, 9]]
    take = {"data": {"x": [1, 2, 3], "y": [4, 5, 7], "z": [7, 8, 0]}}
    documents = [
        {"payload": {"interval_ms": 20, "sensors": sensors, "values": rows}},
        {"payload": {"interval_ms": 0.1, "sensors": sensors[:1], "values": [1, 2, 3, 5]}},
        [{"name": "a", "recordings": [take, take]}, {"name": "b", "recordings": [take]}],
    ]
    return with_options(map(json.dumps, documents))


def check(data):
    return check_reading(data[:1], data[1:])
