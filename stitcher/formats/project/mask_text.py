"""A mask as text, so that a project holds its own: a grey PNG in base 64."""

import base64
import io

import numpy as np
from PIL import Image, PngImagePlugin

from stitcher.photos.photo import MAX_PHOTO_PIXELS


def mask_text(mask: np.ndarray) -> str:
    file = io.BytesIO()
    Image.fromarray(mask).convert("L").save(file, "PNG")
    return base64.b64encode(file.getvalue()).decode()


def mask_from_text(text: object) -> np.ndarray:
    """Raises `ValueError` for anything else."""
    try:
        image = PngImagePlugin.PngImageFile(io.BytesIO(base64.b64decode(str(text))))
        if image.mode == "L" and image.width * image.height <= MAX_PHOTO_PIXELS:
            return np.asarray(image)
    except (OSError, SyntaxError, ValueError):
        pass
    raise ValueError('expected each of "masks" to be a grey PNG in base 64')
