"""The built-in back ends. `registry.CHECKS` gives them their names."""
