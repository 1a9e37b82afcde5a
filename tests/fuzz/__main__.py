"""Fuzz a parser with atheris: `python -m tests.fuzz TARGET CORPUS [--minutes 10]`.

Anything but a result or a clean refusal stops the run, and leaves the input in CORPUS as `crash-*`.
"""

import argparse
import os
import random
import sys
import time
from importlib import import_module
from pathlib import Path

TARGETS = ("table", "ts", "arff", "arrays", "loader")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("corpus", type=Path, help="a scratch folder; a later run resumes from it")
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time")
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

    start, runs, accepted = time.process_time(), 0, 0

    def run(data):
        nonlocal runs, accepted
        accepted += target.check(data)
        runs += 1
        # libFuzzer's own limit is on the wall clock, which says little on a busy machine.
        if (minutes := (time.process_time() - start) / 60) > arguments.minutes:
            print(f"{arguments.target}: {minutes:.1f} CPU minutes, {runs:,} inputs, ", end="")
            print(f"{accepted:,} read, the rest cleanly refused", flush=True)
            os._exit(0)

    def mutate(data, max_size, seed):
        rng = random.Random(seed)
        if hasattr(target, "mutate") and rng.random() < 0.5:
            return target.mutate(data, rng)[:max_size]
        return atheris.Mutate(data, max_size)

    flags = [f"-dict={words}", f"-artifact_prefix={arguments.corpus}/", "-max_len=4096"]
    flags += ["-timeout=120", "-rss_limit_mb=2048"]
    atheris.Setup([sys.argv[0], str(inputs), *flags], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
