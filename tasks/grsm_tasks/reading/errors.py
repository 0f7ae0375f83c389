"""Why a table, or a program's output, could not be read."""


class OutputError(Exception):
    """Its `cause` is the same in every run that fails in this way, and its `remark` need not be."""

    def __init__(self, cause: str, remark: str = "") -> None:
        super().__init__(cause)
        self.cause, self.remark = cause, remark


class NotFoundError(OutputError):
    """The file is sound, but the output is not where the study says."""


class TableError(ValueError):
    """A file is not the table that was asked for. The message continues after its name."""
