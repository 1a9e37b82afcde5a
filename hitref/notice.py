"""Warnings about data that hitref could use, but perhaps not as the user meant."""

import warnings


class Notice(UserWarning):
    """Gaps were filled, samples saturated, or a setting had no effect."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)
