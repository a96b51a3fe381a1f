"""Publishes records to an MQTT broker, from a thread of its own, through the broker's restarts."""

import collections
import re
import threading
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from ..errors import InputError
from .range_log import json_line
from .text import Warn, quoted

DEFAULT_TOPIC = "uwb-ranging"
MAX_BACKLOG = 100_000  # records; beyond it the oldest go, since the latest place matters most
_DEFAULT_PORT = 1883
_IN_FLIGHT = 100
_MAX_ID_CHARACTERS = 1000  # a topic may have 65,535 octets
_PATIENCE_S = 3.0  # at the end, with a broker that takes nothing
_KEEPALIVE_S = 15


def _address(text: str) -> tuple[str, int]:
    form = r"(?:mqtt://)?(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))"
    found = re.fullmatch(form + r"(?::(?P<port>\d{1,5}))?", text.strip(), re.I | re.A)
    if not found or not 0 < (port := int(found["port"] or _DEFAULT_PORT)) < 65536:
        raise InputError(f"the broker must be HOST:PORT, as in localhost:1883, not {quoted(text)}")
    return found["six"] or found["host"], port


def topic_level(name: object) -> str:
    """An id as one level of a topic. What MQTT would obey or refuse is written as in a URL."""
    return "".join(
        letter
        if letter.isprintable() and letter not in "/+#%"
        else quote(letter, safe="", errors="surrogatepass")
        for letter in str(name)[:_MAX_ID_CHARACTERS]
    )


class MqttPublisher:
    """Sends each record as JSON to TOPIC/TYPE/TAG, at least once. `write` never waits."""

    def __init__(self, broker: str, topic: str, warn: Warn) -> None:
        host, port = _address(broker)
        if not (re.fullmatch(r"[^$+#][^+#]{0,999}", topic) and topic.isprintable()):
            raise InputError(f"a topic must be plain text without + or #, not {quoted(topic)}")
        try:
            from paho.mqtt.client import CallbackAPIVersion, Client
        except ImportError:
            raise InputError(
                "MQTT needs the Python package paho-mqtt, version 2 or newer"
            ) from None
        self._name, self._topic = f"the broker at {host}:{port}", topic.rstrip("/")
        self._warn = warn
        self._backlog: collections.deque[tuple[str, str]] = collections.deque(maxlen=MAX_BACKLOG)
        self._changed = threading.Condition()
        self._written = self._sent = self._delivered = 0
        self._is_away = self._is_closed = False
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_connect_fail = lambda *_: self._on_away("cannot be reached")
        client.on_disconnect = lambda *_: self._on_away("has gone")
        client.connect_timeout = _PATIENCE_S
        client.max_inflight_messages_set(_IN_FLIGHT)
        client.reconnect_delay_set(1, 2)
        client.connect_async(host, port, _KEEPALIVE_S)
        client.loop_start()
        threading.Thread(target=self._send, daemon=True).start()

    def write(self, record: Mapping[str, Any]) -> None:
        tag = [] if record.get("tag_id") is None else [topic_level(record["tag_id"])]
        message = "/".join([self._topic, record["type"], *tag]), json_line(record)
        with self._changed:
            self._backlog.append(message)
            self._written += 1
            self._changed.notify_all()

    def finish(self) -> None:
        """Waits for the backlog, for as long as the broker goes on taking it."""
        with self._changed:
            delivered, since_s = -1, 0.0
            while self._backlog or self._delivered < self._sent:
                if delivered != self._delivered:
                    delivered, since_s = self._delivered, time.monotonic()
                elif time.monotonic() > since_s + _PATIENCE_S:
                    break
                self._changed.wait(0.1)
            missing = self._written - self._delivered
        if missing:
            self._warn(f"{missing} of {self._written} records did not reach {self._name}")

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._client.disconnect()
        self._client.loop_stop()

    def _send(self) -> None:
        """The client keeps what it was given, and sends that again when it has reconnected."""
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: (
                        self._is_closed
                        or (self._backlog and self._sent - self._delivered < _IN_FLIGHT)
                    )
                )
                if self._is_closed:
                    return
                topic, payload = self._backlog.popleft()
                self._sent += 1
            self._client.publish(topic, payload, qos=1)

    def _on_publish(self, *_: object) -> None:
        with self._changed:
            self._delivered += 1
            self._changed.notify_all()

    def _on_connect(self, client: object, data: object, flags: object, reason: Any, _: Any) -> None:
        if reason.is_failure:
            self._on_away(f"refuses the connection ({reason})")
        elif self._is_away:
            self._is_away = False
            self._warn(f"{self._name} is back")

    def _on_away(self, how: str) -> None:
        if not (self._is_away or self._is_closed):
            self._is_away = True
            self._warn(f"{self._name} {how}; records are kept until it answers")
