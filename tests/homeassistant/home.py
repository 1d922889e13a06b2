"""The tests' handle on a Home Assistant in another process."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

from tests.support.broker import Watcher
from tests.support.waiting import until

HERE = Path(__file__).parent
BLUEPRINT = HERE.parents[1] / "config" / "homeassistant-blueprint.yaml"
NOT_ABOUT_US = (
    # A test has taken the broker away.
    "Error returned from MQTT server",
    # About its own MQTT integration, when that loads several platforms at once.
    "Detected code that calls async_forward_entry_setups for integration mqtt",
)


class Home:
    def __init__(self, folder, broker_port):
        self.folder, self.broker_port = folder, broker_port
        self.process = None
        folder.mkdir()
        (folder / "configuration.yaml").write_text("automation: !include automations.yaml\n")
        (folder / "automations.yaml").write_text("[]")
        (blueprints := folder / "blueprints" / "automation" / "uhf2mqtt").mkdir(parents=True)
        shutil.copy(BLUEPRINT, blueprints)

    def start(self):
        """Returns once it has announced itself on the broker."""
        python = Path(os.environ["HOMEASSISTANT_VENV"], "bin", "python")
        births = Watcher(self.broker_port, "homeassistant/status")
        try:
            self.process = subprocess.Popen(
                [python, HERE / "headless.py", self.folder, str(self.broker_port)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            self.look()
            until(lambda: any(m.payload == b"online" for m in births.messages), "the birth message")
        finally:
            births.close()

    def stop(self):
        self.process.communicate(timeout=60)
        assert self.process.returncode == 0

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def complaints(self):
        entries = map(json.loads, (self.folder / "log.jsonl").read_text().splitlines())
        return [entry for entry in entries if not entry["text"].startswith(NOT_ABOUT_US)]

    def _ask(self, *request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, f"Home Assistant has ended: {self.complaints()}"
        return json.loads(answer)

    def look(self):
        return self._ask("look")

    def history(self, entity):
        return self._ask("history", entity)

    def call(self, entity, service, **data):
        self._ask("call", entity, service, data)

    def use_blueprint(self, device, tags, **more):
        """Fills in the blueprint's form, as a user does, to open the garage."""
        self.wait(lambda seen: all(tag in seen["states"] for tag in tags), "the tags")
        action = {"action": "cover.open_cover", "target": {"entity_id": "cover.garage_door"}}
        inputs = {"reader": self._ask("device_id", device), "tags": tags, "actions": [action]}
        use = {"path": f"uhf2mqtt/{BLUEPRINT.name}", "input": inputs | more}
        automation = {"id": "1", "alias": "Garage", "use_blueprint": use}
        (self.folder / "automations.yaml").write_text(json.dumps([automation]))
        self._ask("reload_automations")
        self.wait_state("automation.garage", "on")

    def attributes(self, entity):
        return self.look()["states"][entity][1]

    def wait(self, condition, what="", **patience):
        """Returns the first `look` that meets the condition."""

        def met():
            time.sleep(0.05)  # Each look takes Home Assistant's time.
            return condition(seen := self.look()) and seen

        return until(met, what, **patience)

    def wait_state(self, entity, state):
        self.wait(lambda seen: seen["states"].get(entity, [None])[0] == state, f"{entity}: {state}")

    def wait_listening(self, reader="dock_door"):
        """An entity subscribes to its own topic no later than to that of its availability."""
        entity = f"event.{reader}_tag"
        self.wait(lambda s: s["states"].get(entity, ["unavailable"])[0] != "unavailable", entity)
        self.wait_state(f"binary_sensor.{reader}_reader_offline", "off")
