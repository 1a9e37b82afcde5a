"""Fuzz target: files of intervals, from Audacity, from Label Studio and as tables."""

import json
from unittest import mock

from hitref.data import ReadOptions
from tests.data.writing import read_content
from tests.fuzz.reading import NUMBER_WORDS, check_result

WORDS = [
    *NUMBER_WORDS,
    "start_ms",
    "end",
    "label",
    "file",
    "annotation_id",
    '"choices"',
    "null",
    "\\",
]
CLOCKED = ("time_ms,x\n" + "".join(f"{20 * n},{n % 7}\n" for n in range(40))).encode()
CASES = [
    (CLOCKED, {}),
    (CLOCKED, {"window": 4}),
    (CLOCKED, {"window": 4, "regression": True}),
    (CLOCKED, {"interval_columns": "start,end,label,group"}),
    (b"1\n5\n2\n" * 12, {"window": 2, "rate": 50}),
]


def seeds():
    region = {"start": 0, "end": 300, "timeserieslabels": ["1"]}
    files = [
        "0.0\t0.3\t1\n0.3\t0.7\t2\n",
        "start,end,label,subject,recording\n0,20,1,p,data\n15,40,2,q,data\n",
        json.dumps(
            [{"data": {"csv": "/a/data.csv"}, "annotations": [{"result": [{"value": region}]}]}]
        ),
        'annotation_id,csv,label\n1,/a/data.csv,"'
        + json.dumps([region]).replace('"', '""')
        + '"\n',
    ]
    return [bytes([case]) + file.encode() for file in files for case in range(len(CASES))]


def check(data):
    recording, options = CASES[sum(data[:1]) % len(CASES)]
    with mock.patch("hitref.data.intervals.read_bytes", lambda _: data[1:]):
        given = ReadOptions(intervals="labels.txt", **options)
        return check_result(lambda: read_content(recording, "data.csv", given))
