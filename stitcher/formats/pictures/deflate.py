"""The lossless compression that PNG and TIFF share."""

import zlib

import numpy as np


def differences(pixels: np.ndarray) -> np.ndarray:
    """Each pixel of (H, W, channels) less the one to its left, wrapping round on overflow."""
    steps = pixels.copy()
    steps[:, 1:] -= pixels[:, :-1]
    return steps


def compressor(bare: bool = False) -> "zlib._Compress":
    """Deflate, with zlib's header and checksum unless `bare`.

    It looks for runs only, which on photographs is quicker than a search for repeats, and no larger.
    """
    return zlib.compressobj(1, wbits=-zlib.MAX_WBITS if bare else zlib.MAX_WBITS, strategy=zlib.Z_RLE)
