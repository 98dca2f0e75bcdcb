"""The dive day as it happens."""
