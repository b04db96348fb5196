"""A real HTTP server on loopback, which takes a webhook's posts."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Receiver:
    """A context manager. It answers with `status`, and hangs while that is None."""

    def __init__(self):
        self.taken, self.status, self.refused = [], 200, 0
        self._closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if (status := receiver.status) is None:
                    receiver._closing.wait()
                    return
                if status == 200:
                    receiver.taken.append(message)
                receiver.refused += status != 200
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/hook?key=secret"
        self.config = f'[[webhooks]]\nurl = "{self.url}"\n'

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
