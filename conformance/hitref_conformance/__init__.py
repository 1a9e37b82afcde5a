"""Check a back end against the specification. See docs/conformance.md."""

from hitref_conformance.backend import Backend, Declined, Outputs, Runner, Stream
from hitref_conformance.case import Case
from hitref_conformance.rule import assert_conforms

__all__ = ["Backend", "Case", "Declined", "Outputs", "Runner", "Stream", "assert_conforms"]
