"""The optimiser in memory: it keeps the runs, drives a method and concludes. It formats nothing."""
