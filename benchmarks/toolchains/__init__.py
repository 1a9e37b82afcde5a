"""Each maker's own NPU toolchain on our graphs. `__main__` runs the other files, as scripts."""
