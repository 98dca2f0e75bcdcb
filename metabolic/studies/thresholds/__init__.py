"""Ventilatory thresholds from a ramp test, by the method of Kim et al. (2023)."""
