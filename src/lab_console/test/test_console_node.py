"""The console node over real HTTP, with the test standing in for the rest of the rig."""

import asyncio
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import aiohttp
import pytest
from playwright.sync_api import expect

from console_browser import address_of, chromium, opened
from waiting import wait_until

pytestmark = pytest.mark.xdist_group("console_node")

TOKEN = "0123456789abcdef"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


class Console:
    def __init__(self, graph, **parameters):
        self.graph = graph
        self.process = graph.start_node("lab_console.console_node", **{"port": 0, **parameters})
        self.address = address_of(self.process)
        self.port = urlsplit(self.address).port

    def ask(self, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        sent = json.dumps(body) if isinstance(body, dict) else body
        connection.request("GET" if body is None else "POST", path, sent, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def frame(self, wanted=lambda _frame: True):
        async def watch():
            async with aiohttp.ClientSession() as session, session.ws_connect(f"{self.address}live") as live:
                while not wanted(frame := await live.receive_json()):
                    await live.send_str("next")
                return frame

        # Playwright may have an event loop running on this thread.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(lambda: asyncio.run(asyncio.wait_for(watch(), 120))).result()


@pytest.fixture(scope="module")
def console(ros, tmp_path_factory):
    from ros_graph import Graph

    with Graph(ros, tmp_path_factory.mktemp("console")) as graph:
        yield Console(graph)


@pytest.fixture(scope="module")
def calls(console):
    """The calls that reach a stand-in controller."""
    from std_srvs.srv import Trigger

    heard = []
    for name in ("arm", "stop"):
        console.graph.node.create_service(
            Trigger, name, lambda *_, name=name: heard.append(name) or Trigger.Response(success=True)
        )
    wait_until(lambda: console.ask("/api/stop", {}).status == 200, "the stop service")
    wait_until(lambda: console.ask("/api/arm", {"stops": console.frame()["stops"]}).status == 200, "arm")
    return heard


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "elsewhere.example"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ],
)
def test_a_foreign_origin_or_host_gets_403_and_moves_nothing(console, calls, headers):
    arm, before = {"stops": console.frame()["stops"]}, list(calls)

    assert console.ask("/", **headers).status == 403
    assert console.ask("/api/arm", arm, **headers).status == 403
    assert console.ask("/live", **UPGRADE, **headers).status == 403
    assert calls == before


def test_its_own_page_is_served_but_cannot_be_framed_and_no_other_file_is(console):
    own = {"Origin": console.address.rstrip("/")}
    page = console.ask("/", **own)

    assert page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert console.ask("/live", **UPGRADE, **own).status == 101
    assert [console.ask(path).status for path in ("/../access.py", "/..%2Faccess.py")] == [404, 404]


def test_an_arm_from_before_the_last_stop_is_refused(console, calls):
    seen = console.frame()["stops"]
    console.ask("/api/stop", {})

    assert "Stop was pressed" in console.ask("/api/arm", {"stops": seen}).text
    assert calls[-1] == "stop"


@pytest.mark.parametrize(
    ("command", "body", "words"),
    [
        ("wearer", "[" * 5000, "not a JSON object"),
        ("wearer", {"name": "a\ud800"}, "plain text"),
        ("wearer", {"name": "two\nlines"}, "plain text"),
        ("scheme", {"name": "hold", "gesture": "a\0"}, "plain text"),
        ("teach", {"gesture": " Rest"}, "of its own"),
        ("wearer", {"max_force_n": 0}, "above 0"),
        ("wearer", '{"travel_m": NaN}', "finite"),
        ("simulate", {"name": "recording", "value": 1}, "only"),
        ("simulate", {"name": "fatigue", "value": 1}, "no simulator"),
        ("motion-test", {}, "no gesture"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused_in_words(console, command, body, words):
    response = console.ask(f"/api/{command}", body)

    assert response.status == 400 and words in json.loads(response.text)["error"]
    assert "Traceback" not in console.process.output()


def test_a_frozen_viewer_is_sent_one_frame_and_then_the_console_stops_listening(console):
    listeners = lambda: console.graph.node.count_subscribers("emg")  # noqa: E731
    with socket.create_connection(("127.0.0.1", console.port), timeout=120) as frozen:
        headers = "".join(f"{key}: {value}\r\n" for key, value in {"Host": "localhost", **UPGRADE}.items())
        frozen.sendall(f"GET /live HTTP/1.1\r\n{headers}\r\n".encode())
        console.frame(lambda _frame: listeners())
        wait_until(lambda: not listeners(), "the console to unsubscribe")

        assert frozen.recv(2**20).count(b'"traces"') == 1


def test_without_adaptation_or_simulator_the_page_says_so_and_offers_neither(graph):
    console = Console(graph, rig_nodes=["console", "player", "intent"])
    with chromium() as browser, opened(browser, console.address) as page:
        expect(page.locator("#mode-tag")).to_have_text("Replay")
        expect(page.locator("#status")).to_contain_text("No signal")
        expect(page.locator("#simulation")).to_be_hidden()
        page.get_by_role("link", name="Calibrate", exact=True).click()
        expect(page.locator("#calibrate-view")).to_contain_text("need the adaptation node")
        expect(page.locator("#calibration")).to_be_hidden()
        page.keyboard.press("Escape")
        expect(page.locator("#toast")).to_contain_text("Stop was not confirmed")

        console.process.terminate()
        expect(page.locator("#status")).to_contain_text("Connection lost")
        assert console.process.wait(60) == 0 and "Traceback" not in console.process.output()


@pytest.mark.every_distro
def test_adapting_without_cues_learns_from_fresh_use_and_a_new_gesture_is_named(console):
    from emg_msgs.action import Recalibrate
    from emg_msgs.msg import Wearer
    from rclpy.action import ActionServer

    from emg_runtime.ros.qos import LATCHED

    goals = []

    def execute(handle):
        goals.append(handle.request)
        handle.succeed()
        return Recalibrate.Result(recording_id="fresh", message="done")

    def succeeds(command, body):
        assert console.ask(f"/api/{command}", body).status == 200
        return not console.frame(lambda frame: frame["activity"]["result"])["activity"]["result"]["error"]

    assert "no wearer is chosen" in console.ask("/api/recover", {}).text
    console.graph.on_spinner(ActionServer, console.graph.node, Recalibrate, "recalibrate", execute)
    console.graph.publisher(Wearer, "wearer", LATCHED).publish(Wearer(name="W-1"))
    console.frame(lambda frame: frame["wearer"])

    wait_until(lambda: succeeds("recover", {}), "the action server")
    assert succeeds("calibrate", {"gesture": "pinch"})

    use, learning, gesture = goals[-3:]
    assert (use.source, learning.bags, learning.no_labels) == ("record", ["fresh"], True)
    assert (gesture.wearer, gesture.gesture) == ("W-1", "pinch")


def test_a_token_guards_every_route_and_leaves_the_address_bar(graph):
    console = Console(graph, token=TOKEN)

    assert console.address.endswith(f"/?token={TOKEN}")
    assert console.ask("/").status == console.ask(f"/?token={TOKEN[::-1]}").status == 403
    assert console.ask("/api/stop", {}).status == console.ask("/live", **UPGRADE).status == 403
    entry = console.ask(f"/?token={TOKEN}")
    assert (entry.status, entry.headers["Location"]) == (303, "/")
    assert console.ask("/live", **UPGRADE, Cookie=entry.headers["Set-Cookie"].split(";")[0]).status == 101


def test_a_given_port_that_is_busy_is_refused_in_one_line(console):
    second = console.graph.start_node("lab_console.console_node", name="second", port=console.port)

    assert second.wait(120) == 2
    assert f"error: port {console.port} is in use" in second.output() and "Traceback" not in second.output()
