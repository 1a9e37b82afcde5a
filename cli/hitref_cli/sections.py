"""The earlier home of `hitref_cli.options.sections`."""

from hitref_cli.options.sections import Section, SectionedCommand, SeveralPaths

__all__ = ["Section", "SectionedCommand", "SeveralPaths"]
