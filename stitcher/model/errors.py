"""What can go wrong in a run. Each message is one line, written for the user."""


class InputError(ValueError):
    """A file or an option cannot be used. The command exits with status 2."""


class StitchError(RuntimeError):
    """The input is sound, but gives no panorama. The command exits with status 1."""


class StitchWarning(UserWarning):
    """The result is usable, but is not quite what was asked for."""


def file_error(path: object, action: str, error: OSError) -> InputError:
    """The operating system's refusal to `action` ("read" or "write") a file, in our words."""
    return InputError(f"{path}: cannot {action} it: {error.strerror or error}")
