"""Plans, comparisons, trade-offs and the inputs' ranges, on problems whose truth is known."""
