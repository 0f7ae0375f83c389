"""Designs, fits and tests, as functions of arrays."""
