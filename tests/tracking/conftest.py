import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest


class Gate(ThreadingHTTPServer):
    """Stands before a real MLflow server, and makes it seem down, slow or silent."""

    daemon_threads = True

    def __init__(self, server_url):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.behind = urlsplit(server_url).netloc
        self.down = False
        self.delay = 0
        self.swallow = None
        """A request that holds these bytes is carried out, and never answered."""
        self.refusals = {}
        """For requests that hold some bytes, the statuses with which the next ones are refused."""
        self.requests = 0
        self.swallowed = threading.Event()
        self.closed = threading.Event()

    def handle_error(self, request, client_address):
        """Clients are killed on purpose here."""


class _Relay(BaseHTTPRequestHandler):
    def _relay(self):
        gate = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        gate.requests += 1
        if gate.down or gate.closed.wait(gate.delay):
            return
        for held, statuses in gate.refusals.items():
            if statuses and held in self.path.encode() + body:
                self.send_response(statuses.pop())
                self.send_header("Retry-After", "1")
                self.send_header("Content-Length", "0")
                self.end_headers()
                return
        connection = http.client.HTTPConnection(gate.behind)
        connection.request(self.command, self.path, body, dict(self.headers))
        response = connection.getresponse()
        content = response.read()
        connection.close()
        if gate.swallow is not None and gate.swallow in self.path.encode() + body:
            gate.swallowed.set()
            gate.closed.wait()
            return
        self.send_response(response.status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = _relay

    def log_message(self, *arguments):
        pass


@pytest.fixture
def gate(mlflow_server):
    with Gate(mlflow_server) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.closed.set()
        server.shutdown()
