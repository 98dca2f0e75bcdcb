"""What a volt means, and how far to trust it. Internal: the public API is `metabolic.__all__`."""
