"""The trame server: loopback only, behind a random key, in a thread of its own."""

import asyncio
import os
import secrets
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Self

from aiohttp import web
from trame_server import Server, auth
from trame_vtk.modules import common as vtk_components
from vizdamage.apps.viewer.messages import encode
from vizdamage.apps.viewer.service import CALLS, Service

from vizdamage import __version__
from vizdamage.errors import InputError

HOST = "127.0.0.1"

_STATIC = Path(__file__).with_name("static")
_ROUTE = f"vizdamage-{__version__}"
_PAGE = {
    "serve": {_ROUTE: str(_STATIC)},
    "styles": [f"{_ROUTE}/viewer.css"],
    "module_scripts": [f"{_ROUTE}/main.js"],
    "vue_use": ["vizdamage"],
    # The templates are fixed. All that comes from files reaches the page as data.
    "state": {
        "trame__title": "vizdamage",
        "trame__favicon": f"{_ROUTE}/icon.svg",
        "trame__template_main": "<viewer-app />",
        "trame__template_error": "<viewer-closed />",
    },
}


class Viewer:
    """A viewer that is being served.

    Attributes:
        url: Its address, with the key.
    """

    def __init__(self, service: Service, port: int) -> None:
        self.service = service
        self._key = secrets.token_urlsafe(24)
        # One worker: the service's caches need no locks, and the socket stays responsive.
        self._worker = ThreadPoolExecutor(1)
        self._closing = threading.Event()
        started: Future[int] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(port, started)), daemon=True)
        self._thread.start()
        try:
            self.port = started.result()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise InputError(f"cannot listen on port {port}: {cause}. Port 0 picks a free one") from None
        self.url = f"http://{HOST}:{self.port}/?{auth.SECRET_PARAM}={self._key}"

    def __repr__(self) -> str:
        return f"<viewer at {self.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait(self) -> None:
        # In short waits, because Windows delivers Ctrl-C only between them.
        while not self._closing.wait(0.2):
            pass

    def close(self) -> None:
        """Stop serving, and stop a solver that was started from the viewer."""
        self._closing.set()
        self._thread.join(5)
        self._worker.shutdown(cancel_futures=True)
        self.service.close()

    async def _serve(self, port: int, started: "Future[int]") -> None:
        try:
            server = self._make_server()
            server.controller.on_server_ready.add(lambda **_: started.set_result(server.port))
            serving = asyncio.ensure_future(
                server.start(
                    port=port,
                    exec_mode="coroutine",
                    backend="aiohttp",
                    thread=True,
                    open_browser=False,
                    show_connection_info=False,
                    timeout=0,
                )
            )
            while not (self._closing.is_set() or serving.done()):
                await asyncio.wait([serving], timeout=0.1)
            if not serving.done():
                await server.stop()
            await serving
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)
        finally:
            self._closing.set()

    def _make_server(self) -> Any:
        server: Any = Server("vizdamage")
        server.client_type = "vue3"
        # Left alone, trame would take its host and key from sys.argv and the environment.
        fixed = [f"--host={HOST}", f"--authKey={self._key}", "--no-ws-compress"]
        server.cli.parse_known_args = partial(server.cli.parse_known_args, fixed)
        server.enable_module(vtk_components)
        server.enable_module(_PAGE)
        server.controller.on_server_bind.add(lambda site: site.app.middlewares.insert(0, self._gate(server)))
        for name in CALLS:
            server.trigger(name)(partial(self._call, getattr(self.service, name)))
        return server

    async def _call(self, method: Callable[..., Any], **arguments: Any) -> dict[str, Any]:
        try:
            return {"result": await asyncio.wrap_future(self._worker.submit(method, **arguments))}
        except (InputError, OSError) as error:
            return {"problem": encode(str(error))}

    def _gate(self, server: Any) -> Any:
        """Refuse every request, the websocket's too, that has neither the key nor the cookie it earns."""

        @web.middleware
        async def gate(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            given = request.query.get(auth.SECRET_PARAM)
            returning = given is None and auth.check_cookie(self._key, request.headers, server.port)
            if returning or auth.check_secret(self._key, given):
                return await handler(request)
            return web.Response(
                status=403, body=(_STATIC / "locked.html").read_bytes(), content_type="text/html"
            )

        return gate
