"""The console node: a web page for therapists."""

import asyncio
import threading

from emg_runtime.errors import import_extra
from emg_runtime.ros.node import RigNode, run_node
from lab_console.access import ConsoleSettings, listen


class ConsoleNode(RigNode):
    def __init__(self) -> None:
        super().__init__("console")
        settings = self.settings(ConsoleSettings)
        web = import_extra("aiohttp.web", "console")
        listener = listen(settings.host, settings.port, or_any_port="port" not in self._given)

        async def page(_request: object) -> object:
            return web.Response(text="<h1>Intendon</h1>", content_type="text/html")

        def serve() -> None:
            app = web.Application()
            app.router.add_get("/", page)
            web.run_app(app, sock=listener, handle_signals=False, print=None, loop=asyncio.new_event_loop())

        threading.Thread(target=serve, daemon=True).start()
        print(f"The console is at {settings.address(listener.getsockname()[1])}", flush=True)


def main() -> None:
    run_node(ConsoleNode)


if __name__ == "__main__":
    main()
