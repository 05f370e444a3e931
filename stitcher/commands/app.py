"""The program: its commands, and how a failure becomes one line and an exit status."""

import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from stitcher import __version__
from stitcher.commands.console import OutputLostError, guarded_streams, say
from stitcher.commands.flags import GroupedCommand
from stitcher.model.errors import InputError, StitchError, StitchWarning

_COMMANDS = ("stitch", "align", "render", "edit", "batch", "video", "solve", "verify", "compare", "evaluate")
_CLOSED_PIPE = 141
"""The status of a program that SIGPIPE ends."""


def _program(arguments: list[str]) -> typer.Typer:
    """Each command is in the module of its name. Only the one that is asked for is imported."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_root)
    for name in [name for name in _COMMANDS if arguments[:1] == [name]] or _COMMANDS:
        command = getattr(import_module(f"stitcher.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(cls=GroupedCommand)(command)
    return app


def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Stitch panoramas whose rotations come with a proof of global optimality."""
    if version:
        from stitcher.rendering.paint.kernel import painter_name

        print(f"quasar-stitch {__version__} ({painter_name()})")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help(), file=sys.stderr)
        raise typer.Exit(2)


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    app = _program(arguments)
    with guarded_streams(), warnings.catch_warnings():
        warnings.simplefilter("always", StitchWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            status = app(arguments, prog_name="quasar-stitch", standalone_mode=False) or 0
            sys.stdout.flush()
            return status
        except OutputLostError as error:
            return _CLOSED_PIPE if error.is_closed_pipe else _fail(error, 2)
        except typer.TyperException as error:
            return _fail(" ".join(error.format_message().split()), 2)
        except InputError as error:
            return _fail(error, 2)
        except StitchError as error:
            return _fail(error, 1)
        except MemoryError:
            return _fail("out of memory; give a smaller --width, or write no WebP, which is held whole", 1)


def _fail(message: object, status: int) -> int:
    say(f"error: {message}")
    return status
