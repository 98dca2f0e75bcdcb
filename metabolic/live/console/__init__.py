"""The dive day in a browser."""
