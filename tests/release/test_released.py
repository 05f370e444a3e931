"""A program written against a release keeps working."""

from pathlib import Path

from tests.release.surface import surface

RELEASED = set(Path(__file__).with_name("released.txt").read_text().splitlines())


def test_every_released_name_argument_field_and_flag_is_still_there():
    assert sorted(RELEASED - set(surface())) == []


def test_nothing_released_has_gained_a_required_argument():
    def owner(line):
        return line.split("(")[0].split(" -")[0].split(" argument")[0]

    owners = set(map(owner, RELEASED))
    assert [
        line for line in set(surface()) - RELEASED if line.endswith("required") and owner(line) in owners
    ] == []
