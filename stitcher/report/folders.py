"""The report of a batch: a card for each folder, those that need a look first."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from stitcher.report.names import without_folders
from stitcher.report.page import write_page

COVER_PIXELS = 100_000
"""For all of a folder's panoramas together."""


@dataclass(frozen=True)
class Cover:
    """One panorama of a folder."""

    path: Path
    url: str
    facts: str


@dataclass(frozen=True)
class Card:
    name: str
    folder: Path
    covers: Sequence[Cover]
    """Empty for a folder that failed."""
    notes: Sequence[str]
    """Why it needs a look: its error, its warnings and the photos that it left out."""


def write_index(path: Path, cards: Sequence[Card]) -> None:
    def link(target: Path) -> str | None:
        """Only downward, since a way up and down again would tell where the files are kept."""
        # A folder that is a symbolic link may lead down as it is named, or only once it is followed.
        for spelt in (lambda folder: Path(os.path.abspath(folder)), Path.resolve):  # noqa: PTH100
            here, there = spelt(path.parent), spelt(target.parent) / target.name
            if there.is_relative_to(here):
                return quote(os.fsencode(there.relative_to(here).as_posix()))
        return None

    def told(card: Card) -> list[str]:
        return [without_folders(note, [card.folder]) for note in card.notes]

    write_page(
        path,
        "folders.html",
        failed=[card for card in cards if not card.covers],
        doubtful=[card for card in cards if card.covers and card.notes],
        fine=[card for card in cards if card.covers and not card.notes],
        link=link,
        told=told,
    )
