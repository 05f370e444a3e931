"""What the server refuses, and what a session keeps. Every request goes to a server of the test's own."""

import http.client
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import stitcher
from stitcher import InputError, StitchWarning
from stitcher.editor.opening import open_session
from stitcher.editor.server import MAX_REQUEST_BYTES, serving
from stitcher.editor.session import ExistsError
from stitcher.formats.project.record import Record
from stitcher.model.options import AlignOptions
from stitcher.rendering.output import paint_array
from tests import tiles
from tests.editor.scene import WALKER, saved_project


@pytest.fixture(scope="module")
def served(scratch):
    session = open_session([saved_project(scratch)], AlignOptions(), scratch / "drafts")
    with serving(session) as address:
        yield session, address


def ask(address, path, body=None, **headers):
    """The status and the content. A path that starts with a slash is sent without the token."""
    url = urlsplit(address)
    connection = http.client.HTTPConnection(url.hostname, url.port)
    try:
        text = body if body is None or isinstance(body, str) else json.dumps(body)
        connection.request(
            "GET" if body is None else "POST", path if path[:1] == "/" else url.path + path, text, headers
        )
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_it_listens_on_loopback_and_answers_its_own_page(served):
    url = urlsplit(address := served[1])
    assert url.hostname == "127.0.0.1" and len(url.path) > 32
    assert ask(address, "state", Origin=f"http://{url.netloc}")[0] == 200
    assert ask(address, "report/static/viewer.js", Host=f"localhost:{url.port}")[0] == 200


@pytest.mark.parametrize("path", ["/", "/state", "/thumbnail/0", f"/{'x' * 32}/state", "/%C3%A9/state"])
def test_a_request_without_the_token_is_refused(served, path):
    assert ask(served[1], path)[0] == 403


@pytest.mark.parametrize(
    "header",
    [
        ("Origin", "http://other.test"),
        ("Origin", "null"),
        ("Origin", "http://127.0.0.1:1"),
        ("Host", "other.test:{port}"),
    ],
)
def test_another_origin_or_host_name_is_refused(served, header):
    session, address = served
    headers, shown = {header[0]: header[1].format(port=urlsplit(address).port)}, session.shown
    assert ask(address, "state", **headers)[0] == ask(address, "undo", {}, **headers)[0] == 403
    assert session.shown is shown


@pytest.mark.parametrize(
    "path",
    ["0.png", "p.json", "photo/3", "photo/-1", "editor/static/../server.py", "editor/static/..%2Fserver.py"],
)
def test_no_other_file_is_served(served, path):
    assert ask(served[1], path)[0] == 404


@pytest.mark.parametrize(
    "name", ["../out.jpg", "{folder}/out.jpg", "a\\b.jpg", ".jpg", "a\0.jpg", "0.png", "out.txt"]
)
def test_nothing_is_written_elsewhere_or_over_a_photo(served, name):
    session, address = served
    request = {"name": name.format(folder=session.files.folder), "replace": True}
    assert [ask(address, action, request)[0] for action in ("export", "save")] == [400, 400]
    assert session.export is None


def test_a_large_request_is_refused_unread(served):
    assert ask(served[1], "edit", "", **{"Content-Length": str(MAX_REQUEST_BYTES + 1)})[0] == 413


def test_an_edit_from_a_tab_that_is_behind_is_refused(served):
    status, content = ask(served[1], "edit", {"kind": "crop", "revision": -1})
    assert status == 409 and b"another tab" in content


VALID = [
    {"kind": "turn", "turn": np.eye(3).tolist()},
    {"kind": "aim", "view": [1, 2, 3]},
    {"kind": "level", "line": [[0.2, 0.5], [0.8, 0.55]]},
    {"kind": "crop", "box": [0.1, 0.1, 0.9, 0.9]},
    {"kind": "crop", "aspect": 2},
    {"kind": "brush", "brush": "keep", "path": [[0.4, 0.5]], "radius": 0.02, "photo": 1},
    {"kind": "switch", "photo": 5},
]
ODD = [None, "x", -1, 0, 1e-12, 1e11, [], [[0, 0], [0, 0]], [[9, 9]], [0, 0, 1e-9, 1], [0, 90, 0], {}]


@settings(max_examples=60)
@given(st.sampled_from(VALID), st.data())
def test_a_malformed_edit_gets_a_message_and_leaves_the_last_good_state(served, valid, data):
    session, address = served
    before = session.shown
    request = valid | {data.draw(st.sampled_from(sorted(valid))): data.draw(st.sampled_from(ODD))}
    status, content = ask(address, "edit", request | {"revision": before.revision})
    if status == 200:
        session.undo()
    else:
        assert status == 400 and json.loads(content)["error"] and session.shown is before


def do(session, kind, **details):
    session.edit(Record({"kind": kind, "revision": session.shown.revision, **details}, "the request"))
    return session.shown.plan.alignment


def test_unsaved_edits_outlive_the_server_until_they_are_saved(start, tmp_path):
    project = saved_project(tmp_path)
    content = project.read_bytes()
    do(start(project), "aim", view=[1, 2, 3])
    again = start(project)
    assert again.shown.plan.alignment.panoramas[0].view == (1, 2, 3) and project.read_bytes() == content
    again.save("p.json", may_replace=False)
    assert stitcher.load_project(project).panoramas[0].view == (1, 2, 3)
    assert not list((tmp_path / "drafts").iterdir()) and not start(project).is_restored


def test_a_draft_that_cannot_be_read_or_written_is_told_of(start, tmp_path):
    session = start(project := saved_project(tmp_path))
    (tmp_path / "drafts").touch()
    do(session, "aim", view=[1, 2, 3])
    assert "will be lost" in session.draft_fault
    (tmp_path / "drafts").unlink()
    do(session, "aim", view=[1, 2, 4])
    session.files.draft.path.write_text("{")
    with pytest.warns(StitchWarning, match="cannot be restored"):
        assert not start(project).is_restored


def test_a_project_that_another_program_has_changed_is_not_replaced_unasked(start, tmp_path):
    session = start(project := saved_project(tmp_path))
    os.utime(project, (0, 0))
    with pytest.raises(ExistsError):
        session.save("p.json", may_replace=False)


def test_erasing_takes_a_stroke_back_and_the_users_own_mask_stays(start, tmp_path):
    project, mask = saved_project(tmp_path), np.full((180, 240), 255, np.uint8)
    mask[:, 140:160] = 0
    Image.fromarray(mask).save(tmp_path / "0.mask.png")
    session = start(project)
    canvas = session.shown.backdrop.plan.canvas
    stroke = {
        "path": [((canvas.locate(WALKER) + 0.5) / (canvas.width, canvas.height)).tolist()],
        "radius": 0.06,
    }
    removed = do(session, "brush", brush="remove", photo=0, **stroke).images[0].mask
    assert np.unique(removed).tolist() == [0, 128, 255]
    erased = do(session, "brush", brush="erase", **stroke).images[0].mask
    assert np.array_equal(erased, mask)


def test_after_a_stroke_the_preview_is_refined_to_what_render_draws(start, sweep_folder):
    session = start(sweep_folder)
    do(session, "brush", brush="remove", path=[[0.33, 0.3], [0.35, 0.7]], radius=0.05)
    alignment = do(session, "aim", view=[0, 0, 2])
    assert session.shown.is_rough
    session.refine(session.shown.revision)
    assert not session.shown.is_rough
    assert np.array_equal(paint_array(session.shown.plan), stitcher.render(alignment))


def test_a_flat_scene_is_levelled_within_its_plane(start, tmp_path):
    for index, tile in enumerate(tiles.cut(tiles.page(), tiles.places(2, 2))):
        Image.fromarray(tile).save(tmp_path / f"{index}.png", compress_level=1)
    session = start(tmp_path)
    plan = session.shown.backdrop.plan
    line = np.array([[100, 100], [120, 300]]) / (plan.width, plan.height)
    view = do(session, "level", line=line.tolist()).panoramas[0].view
    assert view == pytest.approx((0, 0, -np.degrees(np.arctan(0.1))), abs=0.02)
    with pytest.raises(InputError, match="face on"):
        do(session, "project", projection="spherical")


def test_a_vertical_sweep_stays_on_its_side_when_it_is_turned(start, tmp_path):
    session = start(saved_project(tmp_path, angles=[(0, pitch) for pitch in (-40, 0, 40)]))
    before = session.shown.plan
    do(session, "turn", turn=np.eye(3).tolist())
    assert before.canvas.surface.transverse
    assert session.shown.plan.canvas.box == pytest.approx(before.canvas.box, abs=0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
def test_the_command_prints_its_address_and_stops_on_ctrl_c(command, tmp_path):
    line = [sys.executable, "cli.py", "edit", project := saved_project(tmp_path), "--no-browser"]
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    with subprocess.Popen(
        line,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
        cwd=Path(__file__).parents[2],
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert b"Export" in ask(address, "")[1]
            taken = command("edit", project, "--port", urlsplit(address).port)
            assert taken.status == 2 and "cannot listen on port" in taken.err
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
