import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stitcher.evaluate.ply import read_ply
from stitcher.model.errors import InputError

POINTS = [[0.5, -1.25, 2.0], [3.0, 0.0, -0.125]]
HEADER = """ply
format {} 1.0
comment made in Zürich
element camera 1
property short id
element vertex 2
property uchar red
property float z
property float x
property double y
element face 1
property list uchar int vertex_indices
end_header
"""
TEXT = HEADER.format("ascii") + "7\n255 2.0 0.5 -1.25\n0 -1.25e-1 3 0\n3 0 1 0\n"


def binary(order, name):
    rows = b"".join(struct.pack(f"{order}Bffd", 10, z, x, y) for x, y, z in POINTS)
    return HEADER.format(f"binary_{name}_endian").encode() + struct.pack(f"{order}h", 7) + rows


FORMS = {
    "text": TEXT.encode(),
    "mark and CRLF": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "code page": TEXT.encode("cp1252"),
    "tabs and blank lines": TEXT.replace(" ", "\t").replace("\n", " \n\n").encode(),
    "decimal commas": TEXT.replace(".", ",").encode(),
    "little-endian": binary("<", "little"),
    "big-endian": binary(">", "big"),
    "binary with CRLF": binary("<", "little").replace(b"\n", b"\r\n", HEADER.count("\n")),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ply") / "cloud.ply"

    def read(data):
        path.write_bytes(data)
        return read_ply(path)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_points(read, form):
    assert read(FORMS[form]).tolist() == POINTS


def test_points_that_a_scanner_missed_are_dropped(read):
    assert read(TEXT.replace("2.0", "NaN").encode()).tolist() == POINTS[1:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"x,y,z\n1,2,3\n", 'start with "ply"'),
        (TEXT[: TEXT.index("end_")].encode(), "no end_header"),
        (TEXT[: TEXT.index("0 -1.25e")].encode(), "expected 2 vertices, got 1"),
        (TEXT.replace("double y", "double w").encode(), "x, y and z"),
        (TEXT.replace("0.5", "half").encode(), "line 15: expected a number, got 'half'"),
        (TEXT.replace("255 ", "").encode(), "line 15: expected 4 values, got 3"),
        (TEXT.replace("vertex 2", "vertex -2").encode(), "line 6"),
        (binary("<", "little")[:-1], "truncated"),
        (binary("<", "little").replace(b"vertex 2", b"vertex 999999999999"), "over the limit"),
        (binary("<", "little").replace(b"short id", b"list uchar int id"), "save it as text"),
    ],
)
def test_damage_is_named(read, data, cause):
    with pytest.raises(InputError, match=f"cloud.ply: .*{cause}"):
        read(data)


@given(
    st.sampled_from(list(FORMS.values())),
    st.lists(
        st.tuples(
            st.integers(0, 330),
            st.integers(0, 12),
            st.binary(max_size=6) | st.sampled_from([b"\n", b" ", b"0", b"9" * 30, b"list ", b"1e999", b"x"]),
        ),
        max_size=4,
    ),
)
def test_no_edit_crashes_the_reader(read, data, edits):
    for start, length, new in edits:
        data = data[:start] + new + data[start + length :]
    try:
        points = read(data)
    except InputError as error:
        assert "cloud.ply" in str(error)
    else:
        assert points.shape[1] == 3
        assert np.isfinite(points).all()


def test_the_bunny(shared_data):
    points = read_ply(shared_data / "vectors" / "bun_zipper_res3.ply")
    assert points.shape == (1889, 3)
    assert points[0].tolist() == [-0.0369122, 0.127512, 0.00276757]
