"""A case is a model with series to run. On disk it is a folder that needs no Python to read."""

from dataclasses import dataclass

from hitref.spec import Model
from hitref.spec.model import Floats


@dataclass(frozen=True, eq=False)
class Case:
    model: Model
    series: Floats  # whole windows in raw units, float32 (series, channel, time)
