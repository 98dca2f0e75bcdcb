"""Grafana dashboards, generated from code, and the two ways to install them."""

import warnings

# The SDK urges its second schema on whoever imports it, but only the first opens in every Grafana.
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Prefer using dashboardv2", DeprecationWarning)
    from grafana_foundation_sdk.builders import dashboard, stat  # noqa: F401
