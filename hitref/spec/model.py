"""A model is its parts, checked. Only training draws random numbers; the model has the results."""

from dataclasses import dataclass

from hitref.spec.parts import *  # noqa: F403  (a model and its parts are imported together)
from hitref.spec.parts import Parts
from hitref.spec.validity import check


@dataclass(frozen=True, eq=False)
class Model(Parts):
    """Everything from series to label, as frozen data. It is checked once, when it is made."""

    def __post_init__(self) -> None:
        check(self)


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}: pass a fitted `.model_`")
