"""Calibrations with known true inputs, and a misfit that can be computed."""
