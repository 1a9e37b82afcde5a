"""The `hitref` command."""
