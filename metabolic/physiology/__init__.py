"""Pure functions that read like their papers."""
