"""The search methods, and `verify`. All end with the verdict of `grsm.verdict`."""
