"""What is known of series besides their values."""

from dataclasses import dataclass, fields, replace
from typing import Any

from hitref.events.tracks import Track
from hitref.spec.model import Array, Label


@dataclass(frozen=True)
class Source:
    """The fields of a `Dataset` that training and prediction use. An array has none of them."""

    y: Array | None = None
    targets: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    rate: float | None = None
    groups: Array | None = None
    recording: Array | None = None
    start: Array | None = None
    is_sound: bool = False
    tracks: tuple[Track, ...] = ()
    events: tuple[Label, ...] = ()
    hop: int | None = None

    @property
    def spots_sounds(self) -> bool:
        return bool(self.events) and self.is_sound

    def take(self, rows: Array) -> "Source":
        """What is known of these series."""
        each = {name: getattr(self, name) for name in ("y", "groups", "recording", "start")}
        return replace(self, **{name: a[rows] for name, a in each.items() if a is not None})


def unpack(X: Any) -> tuple[Any, Source]:
    """The values and the source of a `Dataset`, of a DataFrame of sktime's, or of anything else."""
    if type(X).__module__.startswith("pandas"):
        from hitref.data.frames import from_frame  # the readers are slow to import

        X = from_frame(X) or X
    if not hasattr(type(X), "channel_names"):
        return X, Source()
    return X.X, Source(**{field.name: getattr(X, field.name) for field in fields(Source)})
