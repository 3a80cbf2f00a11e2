"""The console's routes, served on a thread of their own."""

import asyncio
import logging
import socket
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from emg_runtime.errors import IntendonError
from lab_console.access import ConsoleSettings
from lab_console.buttons import Buttons
from lab_console.commands import COMMANDS, QuestionError, StaleError, TechnicalError, require_line
from lab_console.history.file_names import content_disposition
from lab_console.history.progress import progress_chart
from lab_console.history.report import report_html
from lab_console.history.spreadsheets import sessions_csv, visits_csv
from lab_console.ros import session_commands, wearer_commands  # noqa: F401 (they fill COMMANDS)
from lab_console.ros.console import Console, stop

FRAME_PERIOD_S = 0.05
_READ_PERIOD_S = 0.2
_MAX_REQUEST_BYTES = 2**15
_PART_BYTES = 2**19
_END_WAIT_S = 1.0

_PAGE = Path(__file__).parents[1] / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; form-action 'none'; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_WRITERS: dict[str, Callable[..., str]] = {
    "report.html": report_html,
    "sessions.csv": sessions_csv,
    "visits.csv": visits_csv,
}
# It writes NaN, which JSON lacks, as null.
_to_json = msgspec.json.Encoder(enc_hook=float).encode

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class WebServer:
    def __init__(self, console: Console, settings: ConsoleSettings, listener: socket.socket) -> None:
        self._console, self._link, self._settings = console, console.link, settings
        self._buttons = Buttons(console.link.press)
        # Cookies ignore ports, so each console on a machine needs a name of its own.
        self._cookie = f"intendon-{listener.getsockname()[1]}"
        self._files = {file.name: file.read_bytes() for file in _PAGE.iterdir() if file.suffix in _TYPES}
        self.loop = asyncio.new_event_loop()
        self._serving = self.loop.create_task(self._serve(listener))
        self._serving.add_done_callback(asyncio.Task.result)  # So that the loop logs a failure.
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return not self._serving.done()

    def close(self) -> None:
        """Waits for no viewer: a frozen one would never answer, and the sockets close with the process."""
        self.loop.set_exception_handler(lambda _loop, _context: None)
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join(_END_WAIT_S)

    async def _serve(self, listener: socket.socket) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._guard(request, handler)

        app = web.Application(middlewares=[guard], client_max_size=_MAX_REQUEST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/live", self._live)
        app.router.add_get("/api/overview", self._overview)
        app.router.add_post("/api/{command}", self._command)
        app.router.add_post("/import", self._import)
        app.router.add_get("/files/{item}", self._download)
        app.router.add_get("/{file:[^/]*}", self._page)
        log = logging.getLogger(__name__)
        log.addFilter(_is_server_error)
        runner = web.AppRunner(app, access_log=None, logger=log)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        while True:
            self._console.read_messages()
            await asyncio.sleep(_READ_PERIOD_S)

    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        local = request.get_extra_info("sockname", ("",))[0]
        if self._settings.is_foreign(request.headers, local):
            raise web.HTTPForbidden(text="This request came through another site. Open the console itself.")
        given = request.query.get("token")
        if not self._settings.admits(given or request.cookies.get(self._cookie, "")):
            raise web.HTTPForbidden(text="Open the address that the rig printed, with its token.")
        if given and self._settings.token and request.path == "/":
            # Out of the address bar, where anyone in the room could read it.
            onward = web.Response(status=303, headers={"Location": "/"})
            onward.set_cookie(self._cookie, given, httponly=True, samesite="Lax")
            return onward
        try:
            return await handler(request)
        except (QuestionError, StaleError) as error:
            refusal = {"error": str(error), "question": isinstance(error, QuestionError)}
            return web.json_response(refusal, status=409)
        except TechnicalError as error:
            return web.json_response({"error": str(error), "plain": error.plain}, status=400)
        except IntendonError as error:
            return web.json_response({"error": str(error)}, status=400)

    async def _page(self, request: web.Request) -> web.Response:
        name = request.match_info["file"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[Path(name).suffix], charset="utf-8")

    async def _overview(self, _request: web.Request) -> web.Response:
        return web.json_response(body=_to_json(await self._console.overview()))

    async def _command(self, request: web.Request) -> web.Response:
        if not (command := COMMANDS.get(request.match_info["command"])):
            raise web.HTTPNotFound
        body = await request.read()
        self._console.read_messages()
        arguments = command.arguments(body, self._console.state_tokens())
        try:
            return web.json_response(await command.handler(self._console, **arguments) or {})
        finally:
            self._console.changed()

    async def _import(self, request: web.Request) -> web.Response:
        name, key = require_line(request.query.get("name", "")), ""
        async for part in request.content.iter_chunked(_PART_BYTES):
            key = await self._link.edit("upload", "", key, data=part)
        if not key:
            raise IntendonError("the file is empty; choose a file that Export wearer made")
        wearer = await self._link.edit("import", "", key, name)
        self._console.changed()
        return web.json_response({"wearer": wearer})

    async def _download(self, request: web.Request) -> web.StreamResponse:
        item, wearer = map(require_line, (request.match_info["item"], request.query.get("wearer", "")))
        profile = await self._link.profile(wearer, whole=item in _WRITERS)
        profile["simulated"] = self._link.simulated
        if item == "progress.svg":
            return web.Response(text=progress_chart(profile), content_type=_TYPES[".svg"])
        headers = {"Content-Disposition": content_disposition(profile, item)}
        if item in _WRITERS:
            # The byte order mark tells a spreadsheet that notes are UTF-8.
            text = "\ufeff" * item.endswith(".csv") + _WRITERS[item](profile)
            return web.Response(body=text.encode(), headers=headers)
        response = web.StreamResponse(headers=headers)
        try:
            async for part in self._link.download(profile["name"], item):
                await response.prepare(request)
                await response.write(part)
        except IntendonError:
            if not response.prepared:
                raise
            # Only a broken connection tells the browser that the file is not whole.
            if request.transport:
                request.transport.abort()
        return response

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        """A frame for each `next`, so a slow viewer gets only the newest and a frozen one costs nothing."""
        channel = web.WebSocketResponse(compress=False, max_msg_size=_MAX_REQUEST_BYTES)
        await channel.prepare(request)
        answered = asyncio.Event()
        unanswered_ns: list[int] = []  # When the frame that awaits its answer was made.

        async def send_frames() -> None:
            columns_seen = 0
            with suppress(ConnectionError):
                while True:
                    frame = self._console.frame(columns_seen)
                    columns_seen, unanswered_ns[:] = frame["traces"]["count"], [self._link.node.now_ns()]
                    answered.clear()
                    await channel.send_str(_to_json(frame).decode())
                    await asyncio.sleep(FRAME_PERIOD_S)
                    await answered.wait()

        async def send_stop() -> None:
            with suppress(IntendonError):  # The page also posts its stop, and learns of a failure from that.
                await stop(self._console)

        tasks = {asyncio.create_task(send_frames())}
        try:
            async for message in channel:
                if message.data == "stop":
                    tasks.add(task := asyncio.create_task(send_stop()))
                    task.add_done_callback(tasks.discard)
                    continue
                if unanswered_ns:
                    self._buttons.hear(answered, message.data, unanswered_ns.pop())
                answered.set()
        finally:
            for task in tasks:
                # After the tasks that were made before it, so a last stop is still sent.
                self.loop.call_soon(task.cancel)
        return channel


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_server_error(record: logging.LogRecord) -> bool:
    """A garbled or abandoned request deserves no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))
