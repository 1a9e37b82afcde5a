"""Work out what a table's rows and columns are, and read it.

A `text` table goes through `dialect`, `header`, `roles` (on a `sample`), `rows` and `columns`.
A `typed` one, whose cells are numbers already, needs only `roles` and `columns`.
"""
