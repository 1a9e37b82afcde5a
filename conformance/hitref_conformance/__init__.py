"""Check a back end against the specification."""
