"""The editor's web application. Photos are named by their index, and no request names a path to read."""

import json
from collections.abc import Callable
from functools import wraps
from importlib.resources import files
from typing import Any

import bottle

from stitcher.editor.edits import box_in
from stitcher.editor.preview import finished
from stitcher.editor.session import ExistsError, Session, StaleError
from stitcher.editor.state import activity_of, state_of, views_of_spot
from stitcher.formats.project.record import Record
from stitcher.formats.text import check_nesting
from stitcher.model.errors import StitchError
from stitcher.report.page import as_jpeg, filled_template
from stitcher.report.verdict import sentence

_TYPES = {"js": "text/javascript; charset=utf-8", "css": "text/css; charset=utf-8"}
_MOST_DETAIL_PIXELS = 9_000_000  # a 4K screen
_PHOTO_QUALITY = 90


def application(session: Session) -> bottle.Bottle:
    app = bottle.Bottle()
    app.install(_answering)
    app.default_error_handler = _failure
    _add_page(app, session)
    _add_pictures(app, session)
    _add_actions(app, session)
    return app


def _add_page(app: bottle.Bottle, session: Session) -> None:
    assets = {
        f"{package}/static/{file.name}": file
        for package in ("editor", "report")
        for file in (files(f"stitcher.{package}") / "static").iterdir()
        if file.name.rpartition(".")[2] in _TYPES
    }

    def page() -> bottle.HTTPResponse:
        text = filled_template(__package__, "editor.html", names=session.names)
        return bottle.HTTPResponse(text.encode(errors="replace"), content_type="text/html; charset=utf-8")

    def asset(name: str) -> bottle.HTTPResponse:
        return bottle.HTTPResponse(assets[name].read_bytes(), content_type=_TYPES[name.rpartition(".")[2]])

    app.get("/")(page)
    for name in assets:
        app.get(f"/{name}")(lambda name=name: asset(name))


def _add_pictures(app: bottle.Bottle, session: Session) -> None:
    def shown() -> Any:
        return session.at(_request().get("revision", int))

    def known(index: int) -> int:
        if index not in range(len(session.names)):
            raise bottle.HTTPError(404)
        return index

    def detail() -> bytes:
        return shown().backdrop.detail(box_in(_request()), _request().index("pixels", 1, _MOST_DETAIL_PIXELS))

    def spot() -> list[dict[str, object]]:
        request = _request()
        return views_of_spot(
            session, request.get("revision", int), request.array("place", (2,)), request.get("radius", float)
        )

    app.get("/thumbnail/<index:int>")(lambda index: session.photos.thumbnail(known(index)))
    app.get("/photo/<index:int>")(lambda index: as_jpeg(session.photos.large(known(index)), _PHOTO_QUALITY))
    app.post("/picture")(lambda: shown().backdrop.picture)
    app.post("/finished")(lambda: finished(shown().plan, session.load))
    app.post("/detail")(detail)
    app.post("/spot")(spot)


def _add_actions(app: bottle.Bottle, session: Session) -> None:
    actions: dict[str, Callable[[Record], None]] = {
        "edit": session.edit,
        "undo": lambda _: session.undo(),
        "redo": lambda _: session.redo(),
        "refine": lambda request: session.refine(request.get("revision", int)),
        "choose": lambda request: session.choose(request.get("panorama", int)),
        "save": lambda request: session.save(request.get("name", str), request.flag("replace")),
        "export": lambda request: session.start_export(request.get("name", str), request.flag("replace")),
    }

    def act(action: str) -> dict[str, object]:
        actions[action](_request())
        return state_of(session)

    def cancel() -> dict[str, object]:
        session.cancel_export()
        return activity_of(session)

    app.get("/state")(lambda: state_of(session))
    app.get("/activity")(lambda: activity_of(session))
    app.post("/cancel")(cancel)
    app.post(f"/<action:re:{'|'.join(actions)}>")(act)


def _request() -> Record:
    text = bottle.request.body.read().decode()
    check_nesting(text)
    return Record(json.loads(text), "the request")


def _answering(route: Callable[..., Any]) -> Callable[..., bottle.HTTPResponse]:
    """A route's bytes go out as a JPEG, its values as JSON, and what the user can mend as a message."""

    @wraps(route)
    def answer(**arguments: Any) -> bottle.HTTPResponse:
        try:
            result = route(**arguments)
        except (ExistsError, StaleError) as error:
            return _json({"error": sentence(str(error)), "exists": isinstance(error, ExistsError)}, 409)
        except (ValueError, StitchError, MemoryError) as error:
            return _json({"error": sentence(str(error) or "out of memory")}, 400)
        if isinstance(result, bytes):
            return bottle.HTTPResponse(result, content_type="image/jpeg")
        return result if isinstance(result, bottle.HTTPResponse) else _json(result, 200)

    return answer


def _json(value: object, status: int) -> bottle.HTTPResponse:
    return bottle.HTTPResponse(json.dumps(value, allow_nan=False), status, content_type="application/json")


def _failure(error: bottle.HTTPError) -> str:
    bottle.response.content_type = "application/json"
    is_ours = error.status_code >= 500
    return json.dumps({"error": "That failed; the terminal has the cause." if is_ours else error.status_line})
