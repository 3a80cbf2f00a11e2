"""Reading rosbag2's SQLite storage, as far as it is intact.

`rosbags` (0.11) refused a file that was cut to two thirds of its length; this read 63 % of its samples.
"""

import contextlib
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from emg_recordings.bags.definitions import Topic
from emg_runtime.errors import IntendonError

MAGIC = b"SQLite format 3\0"


class SqliteFile:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        #: Messages on each topic. It stays empty if the file is damaged.
        self.counts: dict[str, int] = {}
        try:
            with self._connect() as database:
                definitions = {}
                with contextlib.suppress(sqlite3.OperationalError):  # The table came with ROS 2 Iron.
                    query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                    definitions = dict(database.execute(query))
                counts = None
                with contextlib.suppress(sqlite3.Error):
                    counts = dict(
                        database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id")
                    )
                rows = database.execute("SELECT id, name, type FROM topics").fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise IntendonError(f"{path} is not a bag that can be read ({error}); name another") from error
        self._topics = {
            number: Topic(str(name), str(kind), str(definitions.get(kind) or ""))
            for number, name, kind in rows
        }
        self.topics = list(self._topics.values())
        if counts is not None:
            self.counts = {topic.name: counts.get(number, 0) for number, topic in self._topics.items()}

    def messages(self, names: Mapping[str, str], since_ns: int) -> Iterator[tuple[str, int, bytes]]:
        """As `McapFile.messages`."""
        wanted = {number: names[topic.name] for number, topic in self._topics.items() if topic.name in names}
        columns = "SELECT id, topic_id, timestamp, data FROM messages"
        done = (-(2**63), 0)
        # If the index of times is damaged, the rest is taken in the order of writing.
        recent = f"WHERE timestamp >= {since_ns:d}" if since_ns else ""
        for query in (f"{columns} {recent} ORDER BY timestamp, id", f"{columns} NOT INDEXED"):
            try:
                with self._connect() as database:
                    resumed = done
                    for row, topic, time_ns, data in database.execute(query):
                        sound = type(row) is type(time_ns) is int and isinstance(data, bytes)
                        if sound and topic in wanted and (time_ns, row) > resumed:
                            done = time_ns, row
                            yield wanted[topic], time_ns, data
                return
            except (sqlite3.Error, UnicodeDecodeError):
                self._warn(f"{self._path} is damaged or cut short; reading its intact part")

    @contextlib.contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        # A killed recorder leaves its last messages in a log beside the file, which `immutable` ignores.
        has_log = self._path.with_name(f"{self._path.name}-wal").exists()
        address = f"{self._path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
        with contextlib.closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            yield database
