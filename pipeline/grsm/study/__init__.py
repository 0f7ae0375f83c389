"""The study file: its schema, loading, and the coded units that methods work in."""
