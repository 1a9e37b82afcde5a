"""The built-in back ends. `registry.BUILT_IN` gives them their names."""
