"""Grafana dashboards, generated from code, and the two ways to install them."""
