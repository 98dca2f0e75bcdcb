"""Get samples in, and keep them. Internal: the public API is `metabolic.__all__`."""
