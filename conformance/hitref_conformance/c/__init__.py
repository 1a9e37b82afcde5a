"""Compile exported C, and run it: on this machine, or on an emulated microcontroller."""
