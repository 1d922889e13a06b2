"""The gateways that the page is tested and pictured on, and a plain client for them."""

import contextlib
import http.client
import json
import socket
from typing import NamedTuple

from tests.benchmarks.rig import Reader, report
from tests.support.broker import free_port, listening
from tests.support.site import Site
from tests.support.waiting import PATIENCE_S, until

PASSWORD = "cörrect horse battery"
ALLOW = ["read", "control", "configure", "name", "write"]
BICYCLE, TOOLBOX, PALLET, LADDER, UNNAMED, AT_GATE = (
    f"E28011700000020F112233{number:02X}" for number in range(0x44, 0x4A)
)
NAMES = {BICYCLE: "Bicycle", TOOLBOX: "Toolbox", PALLET: "Pallet 7", LADDER: "Ladder"}
CROWD = 10_000


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        assert self.status == 200, self.text
        return json.loads(self.text)


class WebSite(Site):
    """A site with the page switched on."""

    def __init__(self, folder, **web):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.cookie = {}
        self.configure(allow=ALLOW, web={"enabled": True, "port": self.port, **web})

    def serve(self):
        self.start(wait=False)
        until(lambda: listening(self.port) or self.daemon.process.poll() is not None, "the page")
        assert self.daemon.process.poll() is None, self.daemon.log

    def request(self, path, body=None, headers=None, source="127.0.0.1"):
        """A POST if there is a body. Logged in, unless `headers` are given."""
        headers = self.cookie if headers is None else headers
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE_S, (source, 0))
        with contextlib.closing(connection):
            connection.request("GET" if body is None else "POST", f"/{path}", body, headers)
            answer = connection.getresponse()
            return Answer(answer.status, answer.headers, answer.read().decode())

    def log_in(self):
        answer = self.request("api/login", {"password": PASSWORD})
        return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}

    def shown(self, reader="door"):
        """What the page is told of a reader."""
        readers = self.request("api/status").json["readers"]
        return next(each for each in readers if each["name"] == reader)

    @contextlib.contextmanager
    def allowing(self, *permissions):
        self.configure(allow=list(permissions))
        self.daemon.reload()
        try:
            yield
        finally:
            self.configure(allow=ALLOW)
            self.daemon.reload()


@contextlib.contextmanager
def dock(folder, others=True):
    """With a password. `door` has tags, `gate` measures no signal, and `yard` is not there."""
    (folder / "web_password").write_text(f"{PASSWORD}\n")
    site = WebSite(folder, password_file="web_password", hostnames=["dock.test"])
    with site.cleanup:
        site.door = site.reader(tags={"depart_after_s": 2})
        for epc, dbm in ((BICYCLE, -48), (TOOLBOX, -61), (PALLET, -55), (UNNAMED, -72)):
            site.door.field.add(epc, rssi_dbm=dbm)
        if others:
            site.gate = site.reader(family="id01", name="gate", tags={"depart_after_s": 2})
            site.gate.field.add(AT_GATE, chance=1)
            site.configure(readers={"yard": {"port": folder / "tty-yard", "baud": 115200}})
        site.configure(gateway="dock-3", names=NAMES)
        site.serve()
        site.cookie = site.log_in()
        until(lambda: site.shown()["tags_present"] == 4, "the tags")
        yield site


@contextlib.contextmanager
def warehouse(folder):
    """With no password, no broker, and very many tags."""
    site = WebSite(folder)
    with site.cleanup:
        site.broker.stop()
        site.door = site.cleanup.enter_context(contextlib.closing(Reader()))
        door = {"protocol": "ucm60x", "baud": 460800, "tags": {"depart_after_s": 600}}
        site.configure(readers={"door": {"port": site.door.port, **door}})
        site.serve()
        until(lambda: site.shown()["state"].get("inventory") == "running", "reading")
        site.door.write(b"".join(map(report, range(CROWD))))
        until(lambda: site.shown()["tags_present"] == CROWD, "the tags")
        yield site


def crowd_epc(number):
    return report(number)[7:19].hex().upper()


def never_reading(site, path):
    """A connection that asks as often as fits, and takes no answer."""
    client = socket.create_connection(("127.0.0.1", site.port))
    client.setblocking(False)
    client.send(f"GET /{path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 2000)
    return client
