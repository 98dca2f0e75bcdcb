"""Inspired CO₂ from a mouth probe, by NASA/TM-2020-220525 and Kim et al. (2020)."""
