"""The earlier home of `guard_output`."""

from hitref.outputs import guard_output as guard_output
