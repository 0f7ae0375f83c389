"""Errors whose message is meant for the user, and is shown without a traceback."""


class GrsmError(Exception):
    """Something stopped the work: a full disk, an unreachable cluster. Exit status 1."""


class StudyError(GrsmError, ValueError):
    """The input is wrong, or the method cannot serve the study. Exit status 2."""
