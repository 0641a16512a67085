"""A real mosquitto on a free loopback port, and a client that watches it."""

import asyncio
import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess

import aiomqtt
import pytest

from tests.cabinet import running, until


def program(name):
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if found is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{name} is not installed")
    return found


class Mosquitto:
    """`port` lets anybody in. `guarded_port` has the settings given to `start`, if any."""

    def __init__(self, folder):
        self._program, self.folder, self._process = program("mosquitto"), folder, None
        with socket.socket() as one, socket.socket() as other:
            one.bind(("127.0.0.1", 0))
            other.bind(("127.0.0.1", 0))
            self.port, self.guarded_port = one.getsockname()[1], other.getsockname()[1]

    async def start(self, *guards):
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "set_tcp_nodelay true"]
        lines += [f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        if guards:
            lines += [f"listener {self.guarded_port} 127.0.0.1", *guards]
        config, log = self.folder / "mosquitto.conf", self.folder / "mosquitto.log"
        config.write_text("\n".join([*lines, ""]))
        with log.open("w") as output:
            self._process = await asyncio.create_subprocess_exec(
                self._program, "-c", config, stderr=output
            )
        await until(lambda: " running" in log.read_text() or self._process.returncode is not None)
        assert self._process.returncode is None, log.read_text()

    async def kill(self):
        if self._process is not None and self._process.returncode is None:
            self._process.kill()
            await self._process.wait()

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def password_guard(self, user, password):
        path = self.folder / "passwords"
        subprocess.run([program("mosquitto_passwd"), "-b", "-c", path, user, password], check=True)
        return f"password_file {path}"

    def certificate(self, name, address="127.0.0.1"):
        """Make NAME.crt and NAME.key, self-signed."""
        options = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
        options += f" -subj /CN={name} -addext subjectAltName=IP:{address}"
        options += f" -keyout {name}.key -out {name}.crt"
        command = [program("openssl"), *options.split()]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        return self.folder / f"{name}.crt", self.folder / f"{name}.key"

    @contextlib.asynccontextmanager
    async def watcher(self):
        async with aiomqtt.Client("127.0.0.1", self.port, timeout=40) as client:
            watcher = Watcher(client)
            await client.subscribe("#")
            async with running(watcher.collect()):
                yield watcher


class Watcher:
    def __init__(self, client):
        self._client, self._marks = client, 0
        self.latest, self.messages, self.retained = {}, [], set()

    async def collect(self):
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in self._client.messages:
                topic, text = message.topic.value, message.payload.decode(errors="replace")
                self.latest[topic] = json.loads(text) if text.startswith('{"') else text
                self.messages.append((topic, self.latest[topic]))
                if message.retain:
                    self.retained.add(topic)

    async def send(self, topic, payload, retain=False):
        await self._client.publish(topic, payload, qos=1, retain=retain)

    async def catch_up(self):
        self._marks += 1
        await self.send("mark", self._marks)
        await self.sees("mark", str(self._marks))

    async def sees(self, topic, text):
        await until(lambda: self.latest.get(topic) == text)

    async def sees_state(self, point, /, **wanted):
        topic = f"xmodio/{point}/state"
        await until(lambda: wanted.items() <= (self.latest.get(topic) or {}).items())
        return self.latest[topic]

    def values(self, point):
        return [
            state["value"] for topic, state in self.messages if topic == f"xmodio/{point}/state"
        ]
