"""Serving the editor to one user: on loopback, behind a token, and to no other page."""

import logging
import secrets
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import waitress

from stitcher.editor.routes import application
from stitcher.editor.session import Session
from stitcher.model.errors import InputError

MAX_REQUEST_BYTES = 1 << 20  # the longest stroke takes a fifth of it

_LOOPBACK = "127.0.0.1"
_THREADS = 8  # a browser opens six connections
_HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
    ("Cache-Control", "no-store"),
]


@contextmanager
def serving(session: Session, port: int = 0) -> Iterator[str]:
    """Serve in a thread, and yield the address. Port 0 is any that is free."""
    token = secrets.token_urlsafe(24)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # thumbnails queue, and that is no news
    sockets: dict[int, Any] = {}
    try:
        server = waitress.create_server(
            _guarded(application(session), token),
            sockets,
            host=_LOOPBACK,
            port=port,
            threads=_THREADS,
            max_request_body_size=MAX_REQUEST_BYTES,
            asyncore_use_poll=True,
        )
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}; give another --port, or none"
        ) from error
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield f"http://{_LOOPBACK}:{server.effective_port}/{token}/"
    finally:
        session.cancel_export()
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(lambda: waitress.wasyncore.close_all(sockets))  # which ends its loop
        thread.join()


def _guarded(app: WSGIApplication, token: str) -> WSGIApplication:
    """Serve the application under the token, to requests that name this server and come from its page."""
    prefix = f"/{token}/"

    def guard(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path, host, port = environ["PATH_INFO"], environ.get("HTTP_HOST"), environ["SERVER_PORT"]
        is_allowed = (
            secrets.compare_digest(path[: len(prefix)].encode(), prefix.encode())
            and host in (f"{_LOOPBACK}:{port}", f"localhost:{port}")  # or another site's name may lead here
            and environ.get("HTTP_ORIGIN") in (None, f"http://{host}")
        )
        if not is_allowed:
            start_response("403 Forbidden", [("Content-Type", "text/plain"), *_HEADERS])
            return [b"Open the address that quasar-stitch edit printed.\n"]
        environ["PATH_INFO"] = path[len(prefix) - 1 :]
        return app(
            environ, lambda status, headers, *error: start_response(status, headers + _HEADERS, *error)
        )

    return guard
