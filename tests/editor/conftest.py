import contextlib

import pytest

from stitcher.editor.opening import open_session
from stitcher.editor.server import serving
from stitcher.model.options import AlignOptions
from tests.editor.using import EditorTab
from tests.report.conftest import browser

__all__ = ["browser"]


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Opens a session as the command does, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *sources: open_session(sources, AlignOptions(), tmp_path / "drafts")


@pytest.fixture
def edit(browser, start):
    """Opens the real server in a tab. The test fails if a script fails, or anything else is asked for."""
    with contextlib.ExitStack() as stack:
        tabs = []

        def open_tab(*sources, width=1000, before="", **options):
            session = start(*sources)
            address = stack.enter_context(serving(session))
            page = browser.new_page(viewport={"width": width, "height": 720}, **options)
            stack.callback(page.close)
            page.add_init_script(before)
            tabs.append(EditorTab(page, address, session))
            return tabs[-1]

        yield open_tab
    assert [fault for tab in tabs for fault in tab.faults] == []
