"""A mosquitto of the test's own, on loopback, and a subscriber that outlasts its restarts."""

import json
import os
import queue
import shutil
import socket
import subprocess
import threading
import time

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client


class Broker:
    def __init__(self, folder):
        self._program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        if not self._program:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("mosquitto is not installed")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.address, self._settings = f"127.0.0.1:{self.port}", folder / "mosquitto.conf"
        # It keeps the subscriber's session through a restart. As root, it would change its user.
        self._settings.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nuser root\n"
            f"persistence true\npersistence_location {folder}/\n"
        )
        self._messages = queue.SimpleQueue()

    def __enter__(self):
        self.start()
        subscribed = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2, "test", clean_session=False)
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, message: self._messages.put(message)
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        assert subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self.stop()

    def start(self):
        self._process = subprocess.Popen(
            [self._program, "-c", self._settings], stderr=subprocess.DEVNULL
        )
        while True:
            try:
                return socket.create_connection(("127.0.0.1", self.port)).close()
            except ConnectionRefusedError:
                assert self._process.poll() is None, "mosquitto did not start"
                time.sleep(0.02)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def next(self):
        """A message's topic and record."""
        message = self._messages.get(timeout=60)
        return message.topic, json.loads(message.payload)
