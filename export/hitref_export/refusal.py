"""What a target says to a model that it cannot hold."""


class Unsupported(ValueError):
    """The message names the feature or the limit, and a setting that works."""


def linear_head_setting(detector: bool) -> str:
    """The option of `hitref train` that gives this kind of model a head that every target holds."""
    return "--head centroid" if detector else "--head ridge"
