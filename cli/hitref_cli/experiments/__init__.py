"""The paper's experiments, for `hitref benchmark` and for the checkout's benchmarks.

`archive` finds the sets, `catalogue` says which `methods` each experiment runs on them, `runner`
measures what the `results` still lack, and `summary` and `plots` present the rows.
"""
