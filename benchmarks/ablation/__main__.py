"""What a rule or a tuned number is worth: python -m benchmarks.ablation --off search.compass

Each change is tried by itself, on the same studies as the release's tuning. A cell is the change
less the release, with its standard error. So a rule that earns its place raises the regret or the
false verdicts, or lowers the coverage, when it is switched off.
"""

import difflib
import hashlib
import json
import os
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import click

import grsm
from benchmarks.ablation import pairs, panel
from benchmarks.ablation.tunings import DEFAULTS, RULES, tuning_with
from benchmarks.harness import markdown, run_all


def _known(name, names, what):
    if name not in names:
        near = difflib.get_close_matches(name, names, 1)
        hint = f"Did you mean {near[0]}?" if near else "--list shows them."
        raise click.BadParameter(f"{name} is no {what}. {hint}")
    return name


def _switched_off(context, option, names):
    names = RULES if "all" in names else names
    return [{_known(name, RULES, "rule"): False} for name in names]


def _assigned(context, option, assignments):
    changes = []
    for name, _, text in (assignment.partition("=") for assignment in assignments):
        _known(name, list(DEFAULTS), "field of Tuning")
        try:
            tuning_with(change := {name: json.loads(text)})
        except ValueError:
            example = json.dumps(DEFAULTS[name])
            raise click.BadParameter(f"write a value like its default: {name}={example}") from None
        changes.append(change)
    return changes


def _code_digest():
    """Results are kept by the code that gave them, so that none outlives a change of it."""
    digest = hashlib.sha256()
    for root in (Path(grsm.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(root.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@click.command(help=__doc__)
@click.option(
    "--off", multiple=True, callback=_switched_off, help="A rule, or all for each in turn."
)
@click.option(
    "--set", "assigned", multiple=True, callback=_assigned, help="As in fit.nugget=[-6,3]."
)
@click.option("--together", is_flag=True, help="Try the changes as one.")
@click.option(
    "--group",
    "groups",
    multiple=True,
    type=click.Choice(list(panel.GROUPS)),
    help="Of the panel; by default all.",
)
@click.option(
    "--scale", type=click.FloatRange(0, min_open=True), default=1.0, help="Times the panel's seeds."
)
@click.option(
    "--most",
    type=click.IntRange(2),
    help="Compare only so many studies that it acts in.",
)
@click.option("--list", "listing", is_flag=True, help="Print every field with its value.")
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(off, assigned, together, groups, scale, most, listing, jobs, out):
    if listing:
        click.echo("\n".join(f"{name}={json.dumps(value)}" for name, value in DEFAULTS.items()))
        return
    if not (variants := [*off, *assigned]):
        raise click.UsageError("Name a change, with --off or --set.")
    if together:
        variants = [{name: value for changes in variants for name, value in changes.items()}]
    groups = list(dict.fromkeys(groups or panel.GROUPS))
    for group, (module, extra) in panel.EXTRAS.items():
        if group in groups and not find_spec(module):
            raise click.UsageError(
                f"The group {group} needs the {extra} extra; or name other groups with --group."
            )
    run = partial(
        run_all, panel.experiment, store=out / f"ablation-{_code_digest()}.jsonl", jobs=jobs
    )
    baseline, body = run([study | {"changes": {}} for study in panel.studies(groups, scale)]), []
    for changes in variants:
        label = ", ".join(f"`{name}={json.dumps(value)}`" for name, value in changes.items())
        both = pairs.changed(baseline, changes, run, most)
        for group in groups * (len(groups) > 1 and not most):
            own = [(before, after) for before, after in both if before["group"] == group]
            if any(after is not before for before, after in own):
                body.append(pairs.summary(label, group, own))
        body.append(pairs.summary(label, "**all**", both))
    click.echo(markdown(pairs.HEADER, body))


if __name__ == "__main__":
    main()
