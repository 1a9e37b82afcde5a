"""Fuzz target: tables and sensor logs, with the unpacking and decoding before them."""

import gzip

from tests.fuzz.reading import NUMBER_WORDS, check_reading, with_options

WORDS = [
    *NUMBER_WORDS,
    *("label", "time", "id", "Unnamed: 0", "t0", "ms", "y", "Total", "sep=;\n", "# ", '""', '"\n'),
    *("x:", "14 Mar 2024", " PM", "[1 2 3]", "1.172", "\a", "rise_time"),
    *("2024-01-01 10:00:00", "0,1,2,3", "\t", ";", "|", "\r\n", "\ufeff", "\0"),
]


def seeds():
    return with_options(
        [
            "1\t0.5\t1.5\tNaN\n2\t1.5\t2.5\t3\n1\t2.5\t-1e2\t4\n",
            'Title\n\nlabel;t0;t1;t2;\n"é;a";1,5;2;3;\nb;;4;5,25;\n',
            ",0,1,2,y\n0,1,2,3,a\n1,4,5,6,b\n2,7,8,9,a\nTotal,1,2,3,\n",
            "id,time,x,y,label\n1,0,1,2,a\n1,1,3,4,a\n2,0,5,6,b\n2,1,7,8,b\n2,2,9,1,b\n",
            "# t x\n0.1 1 1\n0.2 3 1\n0.3 5 2\n0.4 7 2\n",
            "time_ms,x (g),y,subject,target\n0,1,2,p,1\n20,3,4,p,1\n40,5,1,p,1\n60,7,8,q,2\n",
            "-,-,-\n" + "1,2,3;\n4,5,7;\n" * 5 + "\n--\n" + "2,2,3;\n" * 9,
            "# rate: 5 Hz\nx:1,y:2\nx:3,y:5\nx:4,y:1\nx:7,y:2\n",
            "when,tag,value\n"
            + "".join(f"3/4/24 9:00:0{n // 2},{'ab'[n % 2]},{n}\n" for n in range(12)),
            "time_ms,x,ok\n"
            + "".join(f"{n * 20 + n // 9 * 20},{n % 5},{n // 9}\n" for n in range(18)),
            "1,2,a\n3,4,5,b\n6,a\n",
            "é,1,2\nb,3,4\n".encode("utf-16"),
            gzip.compress("café,1,2\nb,3,4\n".encode("cp1252"), mtime=0),
        ]
    )


def check(data):
    return check_reading(data[:1], data[1:])
