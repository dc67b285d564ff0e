"""`optnav evaluate craters`."""

from pathlib import Path
from typing import Annotated

import typer

from optnav.cli import options


def evaluate_craters_command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="RECIPE_OR_DATASET", help="A recipe file, a bundled name, or a dataset folder."
        ),
    ],
    out: options.Out = Path("crater-scores"),
    count: Annotated[
        int | None, typer.Option("--count", min=1, help="Frames. Default: the recipe's.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", help="detect, prior, no-position or no-pose. Repeatable. Default: all."),
    ] = None,
    prior_error: Annotated[
        float, typer.Option("--prior-error", help="The prior's miss, over the range.")
    ] = 0.01,
    attitude_sigma_deg: Annotated[
        float, typer.Option("--attitude-sigma-deg", help="Error of the attitude that is given, per axis.")
    ] = 0.01,
    settings: options.Set = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Score crater detection, identification and pose. Run it again to resume, or to add frames."""
    from optnav.core.config import validate
    from optnav.evaluate import CraterTrials, evaluate_craters
    from optnav.reports import write_report

    table = {"prior_error": prior_error, "attitude_sigma_deg": attitude_sigma_deg}
    chosen = {"methods": [name for text in methods for name in text.split(",")]} if methods else {}
    trials = validate(CraterTrials, table | chosen, "the options")
    scores = evaluate_craters(
        source,
        out,
        trials,
        count=count,
        overrides=options.overrides(settings, seed),
        workers=workers,
        scheduler=scheduler,
    )
    options.emit(scores.summary | {"report": write_report(scores)}, as_json)


def register(app: typer.Typer) -> None:
    options.group(app, "evaluate").command("craters")(evaluate_craters_command)
