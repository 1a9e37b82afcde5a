"""Work out what a table's rows and columns are, and read it.

A `text` table goes through `dialect`, `header`, `roles` and `layout` (on a `sample`), `rows` and
`columns`. A `typed` one, whose cells are numbers already, begins at `roles`.
"""
