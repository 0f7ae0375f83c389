"""``grsm schema``."""

import json

import click


@click.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for completion in editors."""
    from grsm.study.json_schema import study_schema

    click.echo(json.dumps(study_schema(), indent=2))
