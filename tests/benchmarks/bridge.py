"""The baseline: the leanest honest bridge. Chunked reads, checksum, a dictionary, paho at QoS 1."""

import json
import sys
import time

import paho.mqtt.client as paho
import serial


def main(port, broker_port):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", int(broker_port))
    client.loop_start()
    line = serial.Serial(port, 460800, timeout=1)
    line.write(bytes.fromhex("A004008901D2"))
    seen, buffer = {}, b""
    while True:
        buffer += line.read(line.in_waiting or 1)
        now, at = time.monotonic(), 0
        while (at := buffer.find(0xA0, at)) >= 0:
            if at + 2 > len(buffer) or (end := at + buffer[at + 1] + 2) > len(buffer):
                break
            frame = buffer[at:end]
            if sum(frame) & 0xFF:
                at += 1
                continue
            at = end
            if len(frame) > 15 and frame[3] == 0x89:
                epc = frame[7:-8]
                if epc not in seen:
                    event = {"epc": epc.hex().upper(), "antenna": frame[4], "time": time.time()}
                    client.publish("uhf2mqtt/bench/r0/tag", json.dumps(event), qos=1)
                seen[epc] = now
        buffer = buffer[at:] if at >= 0 else b""


if __name__ == "__main__":
    main(*sys.argv[1:])
