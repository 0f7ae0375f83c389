"""The experiments of the papers, rerun: ``python -m benchmarks.papers [NAME ...]``."""
