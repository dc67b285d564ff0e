"""The `optnav` command."""

import gc
import importlib
import io
import logging
import pkgutil
import sys
from typing import Annotated

import typer

from optnav import __version__
from optnav.cli import commands
from optnav.core.errors import InputError


def _print_version(asked: bool) -> None:
    if asked:
        print(f"optnav {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Optical navigation at asteroids: render, measure, and fly in closed loop."""


def build_app() -> typer.Typer:
    """The application, with every module of `commands` registered."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # rich's help pages would double the start-up time
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command. Always ends in `SystemExit`: 2 for bad input, 130 for Ctrl-C."""
    notes = logging.StreamHandler()
    notes.setFormatter(logging.Formatter("note: %(message)s"))
    logger = logging.getLogger("optnav")
    logger.addHandler(notes)
    try:
        build_app()(arguments, prog_name="optnav")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    finally:
        logger.removeHandler(notes)


def run() -> None:
    """The console script: `main`, with the garbage collector kept out of the imports and the exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Windows would write a file in its legacy code page, which lacks Greek letters and which TOML forbids.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    gc.set_threshold(100_000)
    try:
        main()
    finally:
        gc.freeze()
