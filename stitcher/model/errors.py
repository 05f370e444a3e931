"""What can go wrong in a run. Each message is one line, written for the user."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file or an option cannot be used. The command exits with status 2."""


class OnlyPhotoError(InputError):
    """One ordinary photo was given, and a panorama takes two."""


class StitchError(RuntimeError):
    """The input is sound, but gives no panorama. The command exits with status 1."""


class NoPanoramaError(StitchError):
    """Every photo was left out."""

    def __init__(self, reasons: Sequence[tuple[str, str | None]]) -> None:
        """From each photo's name and the reason why it was left out."""
        super().__init__(reasons)
        self.reasons = reasons

    def __str__(self) -> str:
        names: dict[str | None, list[str]] = {}
        for name, reason in self.reasons:
            names.setdefault(reason, []).append(name)
        told = [
            f"{', '.join(alike[:3])}{f' and {len(alike) - 3} more' if len(alike) > 3 else ''}: {reason}"
            for reason, alike in names.items()
        ]
        return f"no panorama: {'; '.join(told[:3])}"


class StitchWarning(UserWarning):
    """The result is usable, but is not quite what was asked for."""


def file_error(path: object, action: str, error: OSError) -> InputError:
    """The operating system's refusal to `action` ("read" or "write") a file, in our words."""
    return InputError(f"{path}: cannot {action} it: {error.strerror or error}")
