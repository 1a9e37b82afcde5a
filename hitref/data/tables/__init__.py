"""Work out what a table's rows and columns are, and read it.

`text` finds the `dialect` and takes a `sample`, from which `roles` and `layout` decide what each
column and row is. `columns` makes the result. A table of typed cells needs no `text`.
"""
