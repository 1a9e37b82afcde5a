"""Fuzz a parser with atheris: `python -m tests.fuzz TARGET CORPUS [--minutes 10]`.

Anything but a result or a clean refusal stops the run and leaves the input in CORPUS as `crash-*`.
"""

import argparse
import json
import os
import random
import sys
import time
from collections import Counter
from importlib import import_module
from pathlib import Path

TARGETS = ("table", "ts", "arff", "arrays", "documents", "binary", "intervals", "paths", "loader")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("corpus", type=Path, help="a scratch folder; a later run resumes from it")
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time, over all runs")
    arguments = parser.parse_args()

    import atheris

    with atheris.instrument_imports(include=["hitref"]):
        target = import_module(f"tests.fuzz.{arguments.target}")

    inputs = arguments.corpus / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(target.seeds()):
        (inputs / f"seed-{index}").write_bytes(seed)
    words = arguments.corpus / "words.dict"
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.WORDS)
    words.write_text("".join(f'"{word}"\n' for word in escaped))

    ledger = arguments.corpus / "done.json"
    done = Counter(json.loads(ledger.read_text()) if ledger.exists() else {})
    last = time.process_time()

    def run(data):
        nonlocal last
        done.update(inputs=1, read=int(target.check(data)))
        # libFuzzer's own limit is on the wall clock, which says little on a busy machine.
        if (now := time.process_time()) > last + 2:
            done["seconds"], last = done["seconds"] + now - last, now
            ledger.write_text(json.dumps(done))
            if done["seconds"] >= 60 * arguments.minutes:
                print(
                    f"{arguments.target}: {done['seconds'] / 60:.1f} CPU minutes, "
                    f"{done['inputs']:,} inputs, {done['read']:,} read, the rest cleanly refused",
                    flush=True,
                )
                os._exit(0)

    def mutate(data, max_size, seed):
        rng = random.Random(seed)
        if hasattr(target, "mutate") and rng.random() < 0.5:
            return target.mutate(data, rng)[:max_size]
        return atheris.Mutate(data, max_size)

    flags = [f"-dict={words}", f"-artifact_prefix={arguments.corpus}/", "-max_len=4096"]
    flags += ["-timeout=600", "-rss_limit_mb=2048"]
    atheris.Setup([sys.argv[0], str(inputs), *flags], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
