"""moto's S3 in this process, on loopback, where a test sees each request and can answer it wrongly."""

import logging
import threading
from contextlib import contextmanager

from moto.server import create_backend_app
from werkzeug.serving import make_server

SETTINGS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}


class Server:
    def __init__(self):
        self.moto, self.requests, self.port = create_backend_app("s3"), [], 0
        self.mishap = lambda request: None  # may give the status and code of an error

    def __call__(self, request, start):
        self.requests.append((request["REQUEST_METHOD"], request["PATH_INFO"], request["QUERY_STRING"]))
        if error := self.mishap(request):
            start(error[0], [("Content-Type", "application/xml")])
            return [f"<Error><Code>{error[1]}</Code></Error>".encode()]
        return self.moto(request, start)

    def start(self):
        self.server = make_server("127.0.0.1", self.port, self, threaded=True)
        self.port = self.server.server_port
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def put(self, path, content=b""):
        self.moto.test_client().put(path, base_url=self.settings["AWS_ENDPOINT_URL"], data=content)

    @property
    def settings(self):
        return SETTINGS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}"}


@contextmanager
def serving():
    """A server with the bucket `lake`."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    (server := Server()).start()
    server.put("/lake")
    try:
        yield server
    finally:
        server.server.shutdown()
