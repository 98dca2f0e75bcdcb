"""The settings. `model.py` has the common tables, and `whole.py` reads a file into all of them.

A sensor's or an estimate's own table stands beside its equations, and the engine's registry hands it in.
"""
