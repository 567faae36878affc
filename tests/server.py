"""A stand-in for the CoRe and SACRA servers on loopback, with their layout and their faults."""

import gzip
import hashlib
import threading
import time
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from nrpmw_calib.sources.downloads.settings import DownloadSettings

POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:0a1b\nsize 12345\n"
SIGN_IN = b"<!DOCTYPE html>\n<html><body>Sign in</body></html>"


class CatalogueServer(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.tls, self.handshakes_to_drop = tls, 0
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http{'s' * bool(tls)}://{self.host}"
        self.files, self.requests = {}, []
        self.faults = defaultdict(list)
        self.delay, self.active, self.most_active = 0.0, 0, 0
        self.lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, address):
        if not self.tls:
            super().finish_request(request, address)
        elif self.handshakes_to_drop:
            self.handshakes_to_drop -= 1
            request.recv(65536)
        else:
            with self.tls.wrap_socket(request, server_side=True) as secure:
                super().finish_request(secure, address)

    def handle_error(self, request, address):
        """A client that hangs up is part of several tests."""

    def settings(self, **changes):
        urls = {"core_url": f"{self.url}/core_database", "sacra_url": f"{self.url}/SACRA_PUB"}
        return DownloadSettings(**urls | {"backoff": 0.01, "retries": 2} | changes)

    def add_core(self, repository, inside, content):
        path = f"/core_database/{repository}/-/raw/master/{inside}"
        self.files[path] = content
        return path

    def asked_for(self, path):
        return [headers for _, asked, headers in self.requests if asked == path]


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server = self.server
        with server.lock:
            server.requests.append((self.command, self.path, dict(self.headers)))
            fault = server.faults[self.path].pop(0) if server.faults[self.path] else None
            server.active += 1
            server.most_active = max(server.most_active, server.active)
        time.sleep(1 if fault == "stall" else server.delay)
        with server.lock:
            server.active -= 1
        self.answer(server.files.get(self.path), fault)

    do_HEAD = do_GET

    def answer(self, body, fault):
        if body is None:
            return self.send(404)
        if isinstance(fault, tuple):
            return self.send(fault[0], headers=fault[1])
        if isinstance(fault, bytes):
            return self.send(200, fault)
        if fault == "hang up":
            return None
        status, headers = 200, {"ETag": f'"{hashlib.md5(body).hexdigest()}"'}
        if self.headers["If-None-Match"] == headers["ETag"]:
            return self.send(304)
        if self.headers["Range"] and self.headers["If-Range"] == headers["ETag"]:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            end = start + 100 if fault == "short range" else len(body)
            headers["Content-Range"] = f"bytes {start}-{end - 1}/{len(body)}"
            status, body = 206, body[start:end]
        fault = fault or ""
        if "packed" in fault:
            body, headers["Content-Encoding"] = gzip.compress(body), "gzip"
        if "no length" in fault:
            headers["Content-Length"] = None
        return self.send(status, body, headers, len(body) // 2 if "cut" in fault else None)

    def send(self, status, body=b"", headers=(), up_to=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[:up_to])
