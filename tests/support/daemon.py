"""A real Dagster UI and daemon, for tests."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager


@contextmanager
def server(command, **options):
    """Starts a Dagster UI on a free loopback port, and yields a function that asks its GraphQL API."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def ask(query):
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/graphql",
            json.dumps({"query": query}).encode(),
            {"Content-Type": "application/json"},
        )
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as reply:
                return json.dumps(json.load(reply))
        except OSError:
            return ""

    process = subprocess.Popen([sys.executable, "-m", *command, "--port", str(port)], start_new_session=True, **options)
    try:
        yield ask
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition, seconds=180):
    for _ in range(seconds):
        if condition():
            return
        time.sleep(1)
    raise TimeoutError
