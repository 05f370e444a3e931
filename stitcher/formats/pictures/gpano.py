"""Google's photo sphere tags, by which a viewer knows an equirectangular picture."""

import numpy as np

from stitcher.photos.exif import SOFTWARE


def gpano_xmp(width: int, height: int, box: np.ndarray, heading: float | None = None) -> bytes:
    """`box` holds the picture's corners in radians. `heading` is of the whole sphere's middle, in degrees.

    No pitch or roll is stated: the picture is level as its owner turned it, and a viewer would undo that.
    """
    (west, north), (east, _) = box.tolist()
    scale = width / (east - west)
    full_width = max(round(2 * np.pi * scale), width)
    full_height = max(round(full_width / 2), height)
    fields = {
        "ProjectionType": "equirectangular",
        "UsePanoramaViewer": "True",
        "StitchingSoftware": SOFTWARE,
        "FullPanoWidthPixels": full_width,
        "FullPanoHeightPixels": full_height,
        "CroppedAreaImageWidthPixels": width,
        "CroppedAreaImageHeightPixels": height,
        "CroppedAreaLeftPixels": min(max(round((west + np.pi) * scale), 0), full_width - width),
        "CroppedAreaTopPixels": min(max(round((north + np.pi / 2) * scale), 0), full_height - height),
    }
    if heading is not None:
        fields["PoseHeadingDegrees"] = f"{round(heading, 2) % 360:.2f}"
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:GPano="http://ns.google.com/photos/1.0/panorama/">'
        + "".join(f"<GPano:{name}>{value}</GPano:{name}>" for name, value in fields.items())
        + '</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
    ).encode()
