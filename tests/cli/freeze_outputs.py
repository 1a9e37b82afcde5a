"""Record one of each file that a release writes: `python freeze_outputs.py RELEASE`.

Run it with that release on the path. The record is never written again.
"""

import contextlib
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from hitref.synthetic import cylinder_bell_funnel
from hitref_cli.main import main as hitref
from hitref_export.targets import TARGETS

FOLDER = Path(__file__).absolute().parent


def run(line):
    hitref(line.split(), standalone_mode=False)


def write_outputs():
    Path("Shapes").mkdir()
    for seed, split in enumerate(("TRAIN", "TEST")):
        X, y = cylinder_bell_funnel(18, 24, seed)
        rows = ("\t".join([label, *map(str, x.round(2))]) for x, label in zip(X, y, strict=True))
        Path(f"Shapes/Shapes_{split}.tsv").write_text("\n".join(rows))
    run("train Shapes/Shapes_TRAIN.tsv --precision int8 --features 16 -o out/model.hit")
    for name, target in TARGETS.items():
        run(f"export out/model.hit --target {name} -o out/{name}{target.suffix or ''}")
    run("report out/model.hit --data Shapes/Shapes_TEST.tsv --target none -o out/report.html")
    run("benchmark . --set Shapes --experiment one-class -o out/benchmark")
    run("conform --backend engine --capability int8 --examples 1 --junit out/junit.xml")
    run("vectors out/vectors")
    for case in Path("out/vectors").iterdir():
        if case.is_dir() and case.name != "one-output":
            shutil.rmtree(case)
    plot = Path("out/benchmark/one-class.png")
    plot.write_bytes(plot.read_bytes()[:1000])  # its header, without most of the picture


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_outputs()
        with tarfile.open(FOLDER / f"outputs-{sys.argv[1]}.tar.xz", "x:xz") as archive:
            archive.add("out", ".", filter=anonymous)
