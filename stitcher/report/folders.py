"""The report of a batch: a card for each folder, those that need a look first."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import fsencode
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
        here = path.parent.resolve()
        return quote(fsencode(target.relative_to(here).as_posix())) if target.is_relative_to(here) else None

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
