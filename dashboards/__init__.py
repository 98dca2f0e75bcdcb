"""Show plain tables to people. Internal: the public API is `metabolic.__all__`."""
