"""The fuzz targets keep working without atheris: on their seeds, and on a few seeded mutations."""

import random
from importlib import import_module

import pytest

from tests.conftest import need_module
from tests.fuzz.__main__ import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_mutated_file_is_read_or_cleanly_refused(name):
    if name == "binary":  # a mutated header may call for either
        need_module("soundfile")
        need_module("h5py")
    target, rng = import_module(f"tests.fuzz.{name}"), random.Random(0)
    seeds = target.seeds()
    assert sum(map(target.check, seeds)) > len(seeds) / 3
    for _ in range(200):
        seed = rng.choice(seeds)
        start = rng.randrange(len(seed))
        word = rng.choice(target.WORDS).encode()
        target.check(seed[:start] + word + seed[start + rng.randrange(4) :])
