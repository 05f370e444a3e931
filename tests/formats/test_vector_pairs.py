import numpy as np
import pytest
from hypothesis import given, settings

from stitcher import InputError
from stitcher.formats.vector_pairs import read_vector_pairs
from tests.texts import SAVINGS, damaged

CLEAN = "ax,ay,az,bx,by,bz\n1.5,0,-2e-1,4,5.25,6\n7,8,9.5,-1,0.5,3\n"
VALUES = [[1.5, 0, -0.2, 4, 5.25, 6], [7, 8, 9.5, -1, 0.5, 3]]
FORMS = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "another header": CLEAN.replace("ax,ay,az,bx,by,bz", "x1,y1,z1,x2,y2,z2"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "the same without a header": CLEAN.replace(",", ";").replace(".", ",").partition("\n")[2],
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "a title": "Run 7\n\n" + CLEAN.replace(",", ";"),
    "a spaced header": CLEAN.replace("ax,ay,az,bx,by,bz", " ax , ay , az , bx , by , bz "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "commas and spaces": CLEAN.replace(",", " , "),
    "quoted decimal commas": 'ax,ay,az,bx,by,bz\n"1,5",0,"-0,2",4,"5,25",6\n7,8,"9,5",-1,"0,5",3\n',
    "empty cells and rows": CLEAN.replace("\n", ",,\n,,,,,,,\n"),
    "comments": "# made by hand\n# " + CLEAN + "# the end\n",
    "other columns": "id,Bx,By,Bz,A_x,A_y,A_z,note\n1,4,5.25,6,1.5,0,-.2,ok\n2,-1,.5,3,7,8,9.5,\n",
}


def read(tmp_path, data):
    (path := tmp_path / "pairs.csv").write_bytes(data)
    return read_vector_pairs(path)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_vectors(tmp_path, form):
    for save in SAVINGS.values():
        a, b, bounds = read(tmp_path, save(FORMS[form]))
        assert np.hstack([a, b]).tolist() == VALUES
        assert bounds is None


def test_a_bound_for_each_match(tmp_path):
    assert read(tmp_path, b"ax,ay,az,bx,by,bz,bound\n1,0,0,0,1,0,0.25\n")[2].tolist() == [0.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("ax,ay,az,bx,by,bz\n", "no rows"),
        (CLEAN + "1,2,3,4,5\n", "line 4: expected 6 columns"),
        (CLEAN + "1,5,2,3,4,5,6\n", "line 4: expected 6 columns"),
        (CLEAN + "1,2,,4,5,6\n", "line 4: expected a finite number"),
        (CLEAN + "#DIV/0!,2,3,4,5,6\n", "line 4: expected a finite number, got '#DIV/0!'"),
        ("nan,nan,nan,nan,nan,nan\n1,2,3,4,5,6\n", "line 1: expected a finite number"),
        ("PK\3\4\0\0\0\1" + "x" * 50, "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"pairs\.csv: .*{cause}"):
        read(tmp_path, text.encode())


@settings(max_examples=300)
@given(damaged(CLEAN))
def test_damage_gives_finite_vectors_or_an_input_error(scratch, data):
    try:
        a, b, _ = read(scratch, data)
    except InputError as error:
        assert "pairs.csv" in str(error)
    else:
        assert a.shape == b.shape and np.isfinite([a, b]).all()
