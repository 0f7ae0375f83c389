"""The sections of a study file, each with the checks of its own keys."""
