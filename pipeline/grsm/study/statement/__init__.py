"""The problem that the keys state together: objective, constraints and derived outputs."""
