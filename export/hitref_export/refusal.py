"""What a target says to a model that it cannot hold."""


class Unsupported(ValueError):
    """The message names the feature or the limit, and a setting that works."""
