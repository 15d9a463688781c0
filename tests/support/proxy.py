"""A reverse proxy on loopback that serves a server under /pricing, and strips that."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


@contextmanager
def under_prefix(server):
    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith("/pricing"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {**self.headers, "X-Forwarded-Prefix": "/pricing"}
            reply = server.http.request(
                self.command, self.path.removeprefix("/pricing") or "/", content=body, headers=headers
            )
            self.send_response(reply.status_code)
            for name, value in reply.headers.items():
                self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(reply.content)

        do_GET = do_POST = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{proxy.server_port}")
        finally:
            proxy.shutdown()
