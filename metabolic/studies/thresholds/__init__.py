"""Ventilatory thresholds from a ramp test."""
