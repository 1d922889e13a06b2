"""What surrounds the app under Home Assistant, on loopback alone."""

import contextlib
import http.client
import json
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.broker import free_port
from tests.support.program import Daemon, environment
from tests.support.waiting import PATIENCE_S

TOKEN = "token-of-the-app"
ADDRESS = "127.0.0.2"
"""The Supervisor's, from which ingress connects."""
INGRESS = "/api/hassio_ingress/Zk3_x9-token/"
NOT_ENABLED = 400, {"result": "error", "message": "Service not enabled"}
_PANEL = (
    "<body style='margin:0;display:flex'><nav style='width:200px'>Home Assistant</nav>"
    f"<iframe src='{INGRESS}' style='flex:1;height:100vh;border:0'></iframe>"
)


def offer(port, password):
    """As the Mosquitto app registers itself."""
    login = {"username": "addons", "password": password}
    data = {"host": "127.0.0.1", "port": port, "ssl": False, "protocol": "3.1.1", **login}
    return 200, {"result": "ok", "data": {**data, "addon": "core_mosquitto"}}


class Supervisor(ThreadingHTTPServer):
    """Its services API, and Home Assistant's panel with ingress behind it.

    `service` is the answer about MQTT: a status and a body, or bytes to send as they are.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.app_port = free_port()
        self.service = NOT_ENABLED
        self.asked = 0
        self.awake = threading.Event()
        self.awake.set()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.awake.set()
        self.shutdown()
        self.server_close()

    def to_app(self, path, body=None, headers=(), source=ADDRESS):
        link = http.client.HTTPConnection("127.0.0.1", self.app_port, PATIENCE_S, (source, 0))
        with contextlib.closing(link):
            link.request("GET" if body is None else "POST", f"/{path}", body, dict(headers))
            answer = link.getresponse()
            return answer.status, answer.headers, answer.read()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/services/mqtt":
            self._service()
        elif self.path.startswith(INGRESS):
            self._ingress()
        else:
            self._send(200, {"Content-Type": "text/html"}, _PANEL.encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass

    def _service(self):
        self.server.awake.wait()
        service = self.server.service
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            service = 401, {}
        self.server.asked += 1
        if isinstance(service, bytes):
            self.wfile.write(service)
        else:
            self._send(service[0], {}, json.dumps(service[1]).encode())

    def _ingress(self):
        """The browser's headers pass, `Host` among them, and these are added."""
        added = {
            "X-Ingress-Path": INGRESS.rstrip("/"),
            "X-Forwarded-Host": self.headers["Host"],
            "X-Forwarded-Proto": "http",
            "X-Forwarded-For": "192.0.2.7, 127.0.0.1",
        }
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
        path = self.path.removeprefix(INGRESS)
        try:
            status, headers, body = self.server.to_app(path, body, {**self.headers, **added})
        except OSError:
            status, headers, body = 502, {}, b""
        self._send(status, {k: v for k, v in headers.items() if k != "Transfer-Encoding"}, body)

    def _send(self, status, headers, body):
        with contextlib.suppress(ConnectionError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)


class App(Daemon):
    """The entry point, with `data` and `config` in a folder."""

    def __init__(self, folder, supervisor):
        super().__init__(folder / "app")
        self.data, self.config = folder / "data", folder / "config"
        self.data.mkdir()
        self.config.mkdir()
        self.command = [sys.executable, "-m", "agent.homeassistant_app"]
        self.arguments = [
            *(f"--supervisor={supervisor.url}", f"--ingress-from={ADDRESS}"),
            *("--host=127.0.0.1", f"--port={supervisor.app_port}"),
            *(f"--data={self.data}", f"--config={self.config}"),
        ]

    def choose(self, port, region):
        (self.data / "options.json").write_text(json.dumps({"port": str(port), "region": region}))

    def start(self):
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                [*self.command, *self.arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment(SUPERVISOR_TOKEN=TOKEN),
            )
        return self
