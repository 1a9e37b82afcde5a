"""One module for each command, named after it and defining `command`.

`hitref --help` imports them all, so each imports numba, scikit-learn and the runtimes only inside
its functions.
"""
