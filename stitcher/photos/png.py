"""PNG's text chunks, which editors can fill with more history than Pillow and libpng will accept."""

import zlib

_TEXT_BYTES = 1_000_000
"""Just under Pillow's limit for one chunk, once inflated."""

_SIGNATURE_BYTES = 8


def without_long_text(data: bytes) -> bytes:
    """The file, with only those text chunks that fit in `_TEXT_BYTES` together."""
    view, allowed = memoryview(data), _TEXT_BYTES
    kept, start = [], 0
    position = _SIGNATURE_BYTES
    while position < len(data) and (kind := data[position + 4 : position + 8]).isalpha():
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if kind in {b"tEXt", b"zTXt", b"iTXt"}:
            length = _text_length(kind, data[position + 8 : end - 4], allowed)
            if length <= allowed:
                allowed -= length
            else:
                kept.append(view[start:position])
                start = end
        position = end
    return b"".join([*kept, view[start:]]) if kept else data


def _text_length(kind: bytes, body: bytes, allowed: int) -> int:
    """Inflated, but no further than shows it to be more than `allowed`."""
    text = body.partition(b"\0")[2]
    if kind == b"tEXt" or (kind == b"iTXt" and text.startswith(b"\0")):
        return len(text)
    deflated = text[1:] if kind == b"zTXt" else text[2:].split(b"\0", 2)[-1]
    try:
        return len(zlib.decompressobj().decompress(deflated, allowed + 1))
    except zlib.error:
        return allowed + 1
