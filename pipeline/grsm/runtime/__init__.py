"""The driver loop, the optimiser actor, the journal and job submission."""
