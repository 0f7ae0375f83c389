"""Bundled simulations."""
