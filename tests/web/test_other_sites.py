"""The page among other sites, in a real browser: what they cannot do, and what a proxy can."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.web.browser import flaws, go, log_in, press, row
from tests.web.gateways import PASSWORD

PREFIX = "/some/path/"
TRIES = """async (url) => {
  const command = `${url}api/command?reader=door`, body = '{"command": "stop"}';
  const outcome = (promise) => promise.then(() => "done", () => "refused");
  const json = { method: "POST", body, headers: { "Content-Type": "application/json" } };
  const loads = (made) => new Promise((onload, onerror) => {
    document.body.append(Object.assign(made, { onload, onerror }));
  });
  const frame = Object.assign(document.createElement("iframe"), { name: "sink" });
  await loads(frame);
  const form = Object.assign(document.createElement("form"), {
    action: command, method: "post", enctype: "text/plain", target: "sink",
    innerHTML: `<input name='{"command": "stop", "id": "' value='"}'>`,
  });
  document.body.append(form);
  await new Promise((done) => { frame.onload = done; form.submit(); });
  await loads(Object.assign(document.createElement("iframe"), { src: url }));
  return Promise.all([
    fetch(`${url}api/status`),
    fetch(command, json),
    fetch(command, { ...json, mode: "no-cors" }),
    loads(Object.assign(document.createElement("script"), { src: `${url}api/status` })),
    new Promise((onopen, onerror) => {
      Object.assign(new WebSocket(`${url.replace("http", "ws")}api/status`), { onopen, onerror });
    }),
  ].map(outcome));
}"""


@pytest.fixture
def other_port(dock):
    """A site with an empty page, a page that frames ours, and a proxy to ours below a path."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            text = f'<iframe src="{PREFIX}" width="340" height="700">' * (self.path == "/framed")
            status, headers = 200, {"Content-Type": "text/html"}
            if self.path.startswith(PREFIX):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
                path = self.path.removeprefix(PREFIX)
                status, headers, text = dock.request(path, body, dict(self.headers))
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.mark.parametrize("host", ["elsewhere.test", "127.0.0.1"])
def test_another_site_can_neither_read_nor_command_nor_frame(visitor, warehouse, other_port, host):
    """The gateway has no password, so nothing but the guard stands in the way."""
    visitor.goto(f"http://{host}:{other_port}/")
    assert visitor.evaluate(TRIES, warehouse.url) == ["refused"] * 5
    assert [frame.locator("#views").count() for frame in visitor.frames] == [0, 0, 0]
    assert warehouse.shown()["state"]["inventory"] == "running"
    assert "stop" not in [entry["command"] for entry in warehouse.daemon.logged("command")]


def test_a_name_that_was_pointed_at_the_gateway_gets_nothing(visitor, warehouse):
    assert visitor.goto(f"http://elsewhere.test:{warehouse.port}/api/status").status == 421
    expect(visitor.locator("body")).to_contain_text("add the name to web.hostnames")


def test_it_works_in_a_frame_below_the_path_of_a_proxy(visitor, other_port):
    asked = []
    visitor.on("request", lambda request: asked.append(request.url))
    visitor.goto(f"http://dock.test:{other_port}/framed")
    frame = visitor.frames[1]
    log_in(frame, PASSWORD)
    expect(row(frame, "Bicycle")).to_contain_text("dBm")
    go(frame, "Reader")
    press(frame, "Pin 1 Off")
    expect(frame.locator("#outputs-card output")).to_have_text("Pin 1 was switched off.")
    assert all(url.startswith(f"http://dock.test:{other_port}{PREFIX}") for url in asked[1:])
    assert visitor.errors == []


def test_logging_in_and_out(visitor, dock):
    visitor.goto(dock.url)
    log_in(visitor, "wrong")
    expect(visitor.locator("#login output")).to_have_text("That is not the password.")
    assert flaws(visitor) == [] and "dock-3" not in visitor.content()
    log_in(visitor, PASSWORD)
    expect(row(visitor, "Bicycle")).to_be_visible()
    (cookie,) = visitor.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    press(visitor, "Log out")
    expect(visitor.get_by_label("Password")).to_be_visible()
    expect(row(visitor, "Bicycle")).to_have_count(0)
    old = {"Cookie": f"{cookie['name']}={cookie['value']}"}
    assert dock.request("api/status", headers=old).status == 401


def test_a_login_that_has_ended_is_asked_for_again(page):
    row(page, "Bicycle").click()
    page.context.clear_cookies()
    log_in(page, PASSWORD)
    expect(row(page, "Bicycle")).to_be_visible()
    assert all("401" in error for error in page.errors)
    page.errors.clear()


def test_the_policy_lets_no_markup_and_no_other_origin_in(page, other_port):
    expect(row(page, "Bicycle")).to_be_visible()
    with pytest.raises(Exception, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = '<b>markup</b>'")
    with pytest.raises(Exception, match="Failed to fetch"):
        page.evaluate("(url) => fetch(url, {mode: 'no-cors'})", f"http://127.0.0.1:{other_port}/")
    page.close()
    page.errors.clear()
