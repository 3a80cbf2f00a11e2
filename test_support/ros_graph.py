"""Real nodes in processes of their own, on a ROS domain that no other test is using."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import rclpy
import yaml
from filelock import FileLock, Timeout
from rclpy.signals import SignalHandlerOptions

from command_line import INTENDON
from emg_runtime.ros.distro import make_executor
from emg_runtime.ros.qos import LOSSLESS
from waiting import wait_until


class Graph(ExitStack):
    def __init__(self, env, folder):
        super().__init__()
        self._folder = folder
        self.domain = self._claim_domain()
        self.env = {**env, "ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(folder / "ros-log")}
        self.env["INTENDON_HOME"] = os.environ.get("INTENDON_HOME", str(folder / "intendon-home"))
        self.env["XDG_STATE_HOME"] = str(folder / "state")
        # The processes end last. Fast DDS can deadlock in a node that watches others leave.
        self._processes = []
        self.callback(self._end_processes)
        self.context = rclpy.Context()
        rclpy.init(
            context=self.context, domain_id=self.domain, signal_handler_options=SignalHandlerOptions.NO
        )
        self.callback(self.context.try_shutdown)
        self.node = rclpy.create_node("test", context=self.context, enable_rosout=False)
        self.callback(self.node.destroy_node)
        self._executor = make_executor(context=self.context)
        self._executor.add_node(self.node)
        self._done = threading.Event()
        self._spinner = threading.Thread(target=self._spin, daemon=True)
        self._spinner.start()
        self.callback(self._stop_spinning)

    def start(self, *command, **options):
        """Start a process, which ends with the test. `process.output()` is what it has printed."""
        with tempfile.NamedTemporaryFile(dir=self._folder, suffix=".log", delete=False) as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "env": self.env, **options}
            process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
        process.output = Path(log.name).read_text
        self._processes.append(process)
        return process

    def start_node(self, module, name=None, **parameters):
        with tempfile.NamedTemporaryFile("w", dir=self._folder, suffix=".yaml", delete=False) as file:
            plain = {
                key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()
            }
            yaml.safe_dump({"/**": {"ros__parameters": {"rig_format": 1, **plain}}}, file)
        rename = ["-r", f"__node:={name}"] if name else []
        return self.start(sys.executable, "-m", module, "--ros-args", "--params-file", file.name, *rename)

    def start_intendon(self, *args, **options):
        return self.start(*INTENDON, *args, **options)

    def on_spinner(self, function, *args, **options):
        """Call `function` on the thread that spins the node.

        rclpy shows an action client or server to the executor before it is whole, and can lose the answer
        to a goal sent from another thread.
        """
        task = self._executor.create_task(partial(function, *args, **options))
        wait_until(task.done, "the test's own node to spin")
        return task.result()

    def listen(self, kind, topic, qos=LOSSLESS):
        """A list that grows with the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=LOSSLESS, listeners=1):
        publisher = self.node.create_publisher(kind, topic, qos)
        wait_until(lambda: publisher.get_subscription_count() >= listeners, f"a listener on {topic}")
        return publisher

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        wait_until(client.service_is_ready, f"the {service} service")
        future = client.call_async(kind.Request(**fields))
        wait_until(future.done, f"an answer from {service}")
        return future.result()

    def _claim_domain(self):
        folder = Path(tempfile.gettempdir(), f"intendon-test-domains-{os.getuid()}")
        folder.mkdir(exist_ok=True)
        for offset in range(60):
            domain = 40 + (os.getpid() + offset) % 60
            with suppress(Timeout):
                self.enter_context(FileLock(folder / str(domain), timeout=0))
                return domain
        raise RuntimeError("every test domain is taken")

    def _spin(self):
        while not self._done.is_set():
            self._executor.spin_once(timeout_sec=0.05)

    def _stop_spinning(self):
        self._done.set()
        self._spinner.join()
        self._executor.shutdown()

    def _end_processes(self):
        for process in self._processes:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(20)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(f"--- {' '.join(process.args[1:4])}\n{process.output()}")
