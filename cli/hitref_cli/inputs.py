"""Moved to `hitref_cli.options.reading`."""

from hitref_cli.options.reading import COUNT, OPTIONS, Reader, blaming, data_options

__all__ = ["COUNT", "OPTIONS", "Reader", "blaming", "data_options"]
