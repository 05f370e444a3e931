"""quasar-stitch edit"""

import contextlib
import threading
import time
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.console import progress_bar, say
from stitcher.model.options import AlignOptions


@flags.with_flags(without=["save_proofs"])
def edit(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="PHOTO_OR_FOLDER... | PROJECT", help="Photos to stitch, or a .json or .pto project."
        ),
    ],
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Default: any free port.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    *,
    aligning: AlignOptions,
) -> None:
    """Put a panorama right by hand, in the browser."""
    from stitcher.editor.opening import open_session
    from stitcher.editor.server import serving

    with progress_bar() as progress:
        session = open_session(
            sources, aligning, Path(typer.get_app_dir("quasar-stitch")) / "drafts", progress
        )
    with serving(session, port) as address, contextlib.suppress(KeyboardInterrupt):
        print(address, flush=True)
        say("The editor is at that address. Press Ctrl-C to stop it.")
        if not no_browser:  # in a thread, since some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while True:
            time.sleep(3600)
    if session.shown.plan.alignment is not session.saved:
        say(session.draft_fault or "Your unsaved edits will be back when you run this command again.")
