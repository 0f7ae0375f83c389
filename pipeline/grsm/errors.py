"""Errors whose message is meant for the user, and is shown without a traceback."""

from grsm_tasks.passwords import without_password


class GrsmError(Exception):
    """Something stopped the work: a full disk, an unreachable cluster. Exit status 1."""

    def __init__(self, message: str = "") -> None:
        super().__init__(without_password(message))


class StudyError(GrsmError, ValueError):
    """The input is wrong, or the method cannot serve the study. Exit status 2."""
