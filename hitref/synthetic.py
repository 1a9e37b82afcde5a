"""Series to try things on, with no download."""

import numpy as np

from hitref.spec.model import Array, Floats

SHAPES = ("cylinder", "bell", "funnel")


def cylinder_bell_funnel(
    n_series: int, length: int = 128, random_state: int | np.random.Generator | None = None
) -> tuple[Floats, Array]:
    """Saito's three shapes in unit noise, as (series, length), and their labels.

    Each series has one event about 6 high. It starts between an eighth and a quarter of the way
    in, and lasts a quarter to three quarters of the length. A cylinder is flat, a bell rises and
    then drops, and a funnel jumps and then falls.
    """
    rng = np.random.default_rng(random_state)
    shape = np.arange(n_series) % len(SHAPES)
    start = rng.uniform(length / 8, length / 4, (n_series, 1))
    duration = rng.uniform(length / 4, 3 * length / 4, (n_series, 1))
    along = (np.arange(length) - start) / duration
    outline = np.choose(shape[:, None], [np.ones_like(along), along, 1 - along])
    event = rng.normal(6, 1, (n_series, 1)) * outline * ((along >= 0) & (along <= 1))
    return event + rng.normal(size=event.shape), np.array(SHAPES)[shape]
