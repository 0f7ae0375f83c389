"""Runs that were made before the study, or outside it."""
