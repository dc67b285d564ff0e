"""`optnav evaluate centroid`."""

from pathlib import Path
from typing import Annotated

import typer

from optnav.cli import options


def centroid_command(
    source: Annotated[
        str,
        typer.Argument(metavar="RECIPE_OR_DATASET", help="A recipe's file or name, or a dataset's folder."),
    ],
    out: options.Out = Path("centroid-scores"),
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method", metavar="M", help="A method, all (the default), or MODULE:NAME. Repeatable."
        ),
    ] = None,
    count: Annotated[int | None, typer.Option("--count", min=1, help="Frames to measure.")] = None,
    settings: options.Set = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Score center finders, and write errors.csv and report.html."""
    from optnav.evaluate import evaluate_centroid
    from optnav.reports import write_report

    overrides = options.overrides(settings, seed)
    study = evaluate_centroid(
        source, out, methods or (), count=count, overrides=overrides, workers=workers, scheduler=scheduler
    )
    report, summary = write_report(study), study.summary
    if as_json:
        for method, figures in summary.items():
            options.emit({"method": method} | figures, as_json)
        return
    line = (
        "found {found} of {frames}, RMS {rms_px:.3g} px, worst {worst_px:.3g} px ({worst_arcsec:.3g} arcsec)"
    )
    lines = {method: line.format(**figures) for method, figures in summary.items()}
    options.emit(lines | {"report": report}, as_json)


def register(app: typer.Typer) -> None:
    options.group(app, "evaluate").command("centroid")(centroid_command)
