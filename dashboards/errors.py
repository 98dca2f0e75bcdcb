"""The error that this package raises for users."""


class DashboardError(Exception):
    """A page, database or Grafana cannot be reached or set up. The message says what to do."""
