"""``grsm resume``."""

from pathlib import Path
from typing import Any

import click

from grsm.cli import options
from grsm.cli.sitting import conduct


@click.command()
@options.study_folder
@options.effort
@click.option("--study", "study_file", type=options.PATH, help="The study file, if it has moved.")
@options.together(options.amend, options.allow_changes, options.placement)
def resume(
    folder: Path, study_file: Path | None, amend: bool, allow_changes: bool, **rest: Any
) -> None:
    """Continue a study, amend it, or give it more runs.

    No stored replication runs again. For a study that has finished, this brings its files and its
    MLflow run up to date.
    """
    from grsm.runtime.journal.storage import StoredJournal

    study, flags = None, options.taken_effort(rest)
    if study_file:
        study = StoredJournal(folder).provenance.overridden(options.load_study(study_file))
    conduct(lambda session: session.resume(folder, study, flags, allow_changes, amend), **rest)
