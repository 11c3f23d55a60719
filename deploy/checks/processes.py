"""Runs tools and servers for the checks. A tool that is missing fails its check."""

import json
import socket
import ssl
import subprocess
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def run(*command, **options):
    """Its standard output, if it succeeds."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout


def until(condition, seconds=180):
    """The condition's first true value. A server that does not listen yet counts as false."""
    end = time.monotonic() + seconds
    while True:
        try:
            if value := condition():
                return value
        except OSError as error:
            value = error
        assert time.monotonic() < end, f"the condition never came true: {value!r}"
        time.sleep(0.3)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def get(url, ca=None, token=None):
    tls = ssl.create_default_context(cafile=ca) if ca else None
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    request = urllib.request.Request(url, headers=headers)
    with urllib.request.build_opener(*handlers).open(request, timeout=30) as response:
        return response.read().decode()


class Started:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def says(self, words):
        """The first whole line with these words, once there is one."""

        def line():
            ended = self.process.poll() is not None
            found = [line for line in self.output.split("\n")[:-1] if words in line]
            assert found or not ended, self.output[-4000:]
            return found

        return until(line)[0]

    def listening(self):
        return json.loads(self.says('"Listening"'))


@contextmanager
def started(*command, **options):
    with tempfile.NamedTemporaryFile("a") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        try:
            yield Started(process, Path(log.name))
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
                print(Path(log.name).read_text()[-4000:])  # pytest shows it after a failure.
