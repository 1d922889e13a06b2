"""A Node-RED 4 flow that does the baseline's job."""

import json
from pathlib import Path

HOME = Path(".venv-node-red").absolute()
TOPIC = "uhf2mqtt/bench/r0/tag"
PARSE = """
const state = context.get("state") || {rest: Buffer.alloc(0), seen: new Map()};
context.set("state", state);
const buffer = Buffer.concat([state.rest, msg.payload]), now = Date.now(), events = [];
let at = 0;
while ((at = buffer.indexOf(0xA0, at)) >= 0) {
    const end = at + buffer[at + 1] + 2;
    if (!(end <= buffer.length)) break;
    let sum = 0;
    for (let i = at; i < end; i++) sum += buffer[i];
    if (sum & 0xFF) { at++; continue; }
    if (end - at > 15 && buffer[at + 3] === 0x89) {
        const epc = buffer.toString("hex", at + 7, end - 8);
        if (!state.seen.has(epc))
            events.push({payload: {epc: epc.toUpperCase(), antenna: buffer[at + 4], time: now}});
        state.seen.set(epc, now);
    }
    at = end;
}
state.rest = at < 0 ? Buffer.alloc(0) : buffer.subarray(at);
return [events];
"""


def command(folder, port, broker_port):
    start = json.dumps(list(bytes.fromhex("A004008901D2")))
    nodes = [
        {"id": "parse", "type": "function", "func": PARSE, "outputs": 1, "wires": [["publish"]]},
        {"id": "in", "type": "serial in", "serial": "port", "wires": [["parse"]]},
        {"id": "out", "type": "serial out", "serial": "port"},
        {"id": "publish", "type": "mqtt out", "topic": TOPIC, "qos": "1", "broker": "mqtt"},
        {
            "id": "start", "type": "inject", "once": True, "onceDelay": 1.5, "payload": start,
            "payloadType": "bin", "wires": [["out"]],
        },
    ]  # fmt: skip
    flow = [
        {"id": "tab", "type": "tab"},
        *({**node, "z": "tab", "x": 0, "y": 0} for node in nodes),
        {
            "id": "port", "type": "serial-port", "serialport": port, "serialbaud": "460800",
            "databits": "8", "parity": "none", "stopbits": "1", "newline": "1", "bin": "bin",
            "out": "time", "addchar": "", "waitfor": "",
        },
        {"id": "mqtt", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker_port},
    ]  # fmt: skip
    settings = {
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "uiHost": "127.0.0.1",
        "telemetry": {"enabled": False},
        "nodesDir": str(HOME / "node_modules/node-red-node-serialport"),
    }
    (folder / "flows.json").write_text(json.dumps(flow))
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    return ["node", HOME / "node_modules/node-red/red.js", "--userDir", folder, "flows.json"]
