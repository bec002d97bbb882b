"""The page's server: on loopback, below a secret path, and for its own page only."""

import json
import logging
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import make_dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

from flask import Blueprint, Flask, Response, abort, request, send_from_directory
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from dbl.app.config.schema import build
from dbl.errors import InputError, require
from dbl.explore import views
from dbl.explore.desk import EXPORTED, EXPORTS, Desk
from dbl.files import explain_failure
from dbl.output.report import assets

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 256 * 1024
ACTIONS = (
    *("switch", "clear", "set_rule", "set_cost", "set_lanes", "set_signal", "set_area"),
    *("undo", "redo"),
    *("keep", "open", "delete", "compare", "search", "export", "study", "cancel", "dismiss"),
)

_HERE = Path(__file__).parent
_SCRIPTS = ("link.js", "charts.js", "result.js", "lanes.js", "inputs.js", "area.js", "plans.js")
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    # A base map's server learns the page's origin, and never its secret path.
    "Referrer-Policy": "strict-origin",
}


@contextmanager
def listening(port: int) -> Iterator[socket.socket]:
    """Port 0 takes any that is free."""
    try:
        bound = socket.create_server((HOST, port))
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0].lower()
        raise InputError(f"task.port: cannot listen on {port} ({cause}): 0 takes any") from None
    with bound:
        yield bound


def make_page_server(desk: Desk, bound: socket.socket) -> tuple[BaseWSGIServer, str]:
    """The server, and the one link that opens its page."""
    token, port = secrets.token_urlsafe(24), bound.getsockname()[1]
    # Its log of requests would repeat the token.
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server(HOST, port, make_app(desk, token, port), True, fd=bound.fileno())
    return server, f"http://{HOST}:{port}/{token}/"


def make_app(desk: Desk, token: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    @app.before_request
    def guard() -> None:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        if host not in hosts:
            abort(403, "This page is served only as 127.0.0.1 or localhost.")
        if origin != f"http://{host}" and (origin or request.method not in ("GET", "HEAD")):
            abort(403, "This request did not come from the page.")
        given = request.path.lstrip("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(), token.encode()):
            abort(403, "Open the whole link that dbl printed.")

    @app.after_request
    def harden(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        return Response(error.description, error.code, mimetype="text/plain")

    app.register_blueprint(_routes(desk), url_prefix=f"/{token}")
    return app


def _routes(desk: Desk) -> Blueprint:
    routes = Blueprint("desk", __name__)
    script = assets.script(*(_HERE / "static" / name for name in (*_SCRIPTS, "desk.js")))
    template = assets.templates(_HERE / "templates").get_template("explore.html")

    def answer(action: Callable[[], str | None], hurry: bool = False) -> dict[str, Any]:
        """The state after an action. What the user can mend is part of it, and no failure."""
        with desk.lock:
            said = {"note": "", "error": ""}
            try:
                said["note"] = action() or ""
            except InputError as error:
                said["error"] = str(error)
            except OSError as error:
                said["error"] = explain_failure(error, desk.city.folder)
            state = views.state(desk, request.args.get("seen", type=int), hurry)
            desk.add_draws()
            return state | said

    @routes.get("/")
    def page() -> Response:
        with desk.lock:
            answer(desk.sync)
            options = views.report_options(desk.city)
            html = template.render(
                desk=desk,
                scenario=desk.city.scenario,
                options=options,
                data=views.page_data(desk),
                style=assets.style(_HERE / "static/explore.css"),
                script=script,
            )
        policy = (
            f"default-src 'none'; script-src 'sha256-{assets.script_digest(script)}'; "
            f"style-src 'unsafe-inline'; img-src data: {options.tile_origin}; connect-src 'self'; "
            "base-uri 'none'; form-action 'none'"
        )
        return Response(html, headers={"Content-Security-Policy": policy})

    @routes.get("/state")
    def state() -> dict[str, Any]:
        return answer(desk.sync)

    @routes.post("/<name>")
    def act(name: str) -> dict[str, Any]:
        if name not in ACTIONS:
            abort(404)
        try:
            given = json.loads(request.get_data())
            require(isinstance(given, dict), "the request must be a JSON object")
            json.dumps(given, ensure_ascii=False).encode()  # Half a surrogate pair is no text.
            # In a config, this key would name a class to import.
            require('"_target_":' not in json.dumps(given), "a request names no class")
            arguments = vars(build(_arguments_of(name), given))
        except (ValueError, RecursionError) as error:
            abort(400, str(error)[:200])

        def action() -> str | None:
            desk.drawer.pause()  # The first result then has a core to itself.
            if name not in ("undo", "redo", "cancel", "dismiss"):
                desk.sync()
            note: str | None = getattr(desk, name)(**arguments)
            return note

        return answer(action, hurry=name == "switch")

    @routes.get("/surroundings")
    def surroundings() -> dict[str, Any]:
        return {"roads": views.surroundings(desk.city)}

    @routes.get(f"/{EXPORTS}/<folder>/<name>")
    def exported(folder: str, name: str) -> Response:
        if name not in EXPORTED:
            abort(404)
        home, is_page = desk.city.folder / EXPORTS, name.endswith(".html")
        return send_from_directory(home, f"{folder}/{name}", as_attachment=not is_page)

    return routes


@cache
def _arguments_of(action: str) -> type:
    """A dataclass of the action's arguments, by which a request is checked as a config is."""
    hints = get_type_hints(getattr(Desk, action))
    return make_dataclass(action, [item for item in hints.items() if item[0] != "return"])
