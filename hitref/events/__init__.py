"""Recordings as a device meets them: unbroken, with events that begin and end.

`tracks` holds them, `takes` makes them from separate takes, `examples` draws the windows to train
on, and `tally` says which reports were right. docs/events.md is the manual.
"""
