"""The `igagrf` command: arguments and messages, and no mathematics.

A command's module imports the rest of the package inside its function, which keeps `--help` quick.
"""

import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from igagrf.errors import ConvergenceError
from igagrf.runtime.version import VERSION

# Each is a module of this package with a click command of the same name.
_COMMANDS = ("sample", "info", "convert", "krige", "study")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(import_module(f"igagrf.cli.{cmd_name}"), cmd_name)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="igagrf")
def _igagrf() -> None:
    """Gaussian random fields on curved surfaces."""


def _say(kind: str, message: object) -> None:
    click.echo(f"igagrf: {kind}: {' '.join(str(message).split())}", err=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gives one line on standard error and the exit status 2."""
    from igagrf.runtime.notices import on_first_compilation

    def announce() -> None:
        click.echo("igagrf: compiling kernels; later runs reuse them", err=True)

    try:
        with warnings.catch_warnings(), on_first_compilation(announce):
            warnings.showwarning = _show_warning
            return _igagrf.main(arguments, prog_name="igagrf", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show(sys.stderr)
    except click.Abort:
        _say("error", "interrupted")
        return 130
    except click.ClickException as error:
        _say("error", error.format_message())
    except (ValueError, OSError, ImportError, ConvergenceError) as error:
        _say("error", error)
    except MemoryError:
        _say("error", "out of memory; ask for fewer samples or a coarser space")
    return 2


def program() -> int:
    """`main`, in a process of its own."""
    # Imports and compilation make millions of objects that live to the end. Looking through them
    # for cycles, again and again and once more at exit, takes a good part of a short run.
    gc.set_threshold(200_000, 50, 50)
    status = main()
    gc.freeze()
    return status
