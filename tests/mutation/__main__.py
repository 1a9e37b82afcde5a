"""The full mutation run: python -m tests.mutation [TARGET... | conform]. See CONTRIBUTING.md."""

import argparse
import sys
import tempfile
from collections import Counter

from tests.mutation import artifacts, backends


def verify_rows(targets, rounds, seed):
    with tempfile.TemporaryDirectory() as folder, artifacts.saving_time():
        for target in targets:
            for disguised in (False, True)[: 1 + (target in artifacts.REARRANGED)]:
                row = target + ", rearranged" * disguised
                yield row, list(artifacts.full_run(target, folder, rounds, seed, disguised))


def print_table(rows, outcomes):
    """Gives the number of survivors."""
    print(f"| | mutants | {' | '.join(outcomes)} |\n{'|---' * (2 + len(outcomes))}|")
    total = Counter()
    for name, results in rows:
        total += (counts := Counter(outcome for _, outcome in results))
        print("|", " | ".join(map(str, [name, len(results), *(counts[o] for o in outcomes)])), "|")
        for change, outcome in results:
            if outcome == "SURVIVED":
                print(f"survived: {name}, {change}", file=sys.stderr)
        sys.stdout.flush()
    print("|", " | ".join(map(str, ["all", total.total(), *(total[o] for o in outcomes)])), "|\n")
    return total["SURVIVED"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*artifacts.EXPORTS, "conform"])
    parser.add_argument("--rounds", type=int, default=4, help="models for each target")
    parser.add_argument("--seed", type=int, default=0)
    given, survivors = parser.parse_args(), 0
    if targets := [part for part in given.parts if part != "conform"]:
        rows = verify_rows(targets, given.rounds, given.seed)
        survivors += print_table(rows, artifacts.OUTCOMES)
    if "conform" in given.parts:
        survivors += print_table(backends.rows(), backends.OUTCOMES)
    sys.exit(bool(survivors))


if __name__ == "__main__":
    main()
