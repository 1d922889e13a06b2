"""What is fuzzed. Each function takes any bytes, and fails on a crash or an unbounded buffer."""

import functools
import json
import tempfile
from pathlib import Path

from agent.commands.admission import Admission
from agent.config.models import Config
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.model.errors import Failure
from agent.mqtt.client import Incoming
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.requests import RequestTopics
from agent.mqtt.topics import Topics
from agent.protocols.registry import FAMILIES
from agent.reader.settings.overrides import Overrides, patched
from agent.simulator.registry import DEVICES
from agent.store.notes import ConfigChange
from agent.store.store import Store
from tests.support.links import connect
from tests.support.site import EVERYTHING

MAX_HELD_BYTES = 1024


@functools.cache
def _parser_type(family):
    return type(connect(FAMILIES[family], DEVICES[family]()).channel.parser)


def _held(value):
    if isinstance(value, bytes | bytearray):
        return len(value)
    items = (
        value.values()
        if isinstance(value, dict)
        else value
        if isinstance(value, list | tuple)
        else ()
    )
    return sum(map(_held, items))


def frames(family, data):
    """The first byte gives the size of the pieces; the line falls silent after every fourth."""
    parser, step, stream = _parser_type(family)(), (data[:1] or b"\0")[0] + 1, data[1:]
    for number, at in enumerate(range(0, len(stream), step)):
        parser.feed(stream[at : at + step])
        if number % 4 == 3:
            parser.flush()
        assert _held(vars(parser)) <= MAX_HELD_BYTES
    FAMILIES[family].recognise(stream)
    explained = list(FAMILIES[family].explain(stream))
    assert "".join(frame["hex"] for frame in explained) == stream.hex().upper()
    json.dumps(explained)


@functools.cache
def _gateway():
    folder = tempfile.TemporaryDirectory()
    config = Config(allow=EVERYTHING, readers={"door": {"port": "none", "max_power_dbm": 20}})
    store = Store(Path(folder.name), 1, 1)
    store.start(lambda: None)
    topics = Topics("base", "dock")
    outgoing = Outgoing(topics.prefix, store, Alarms(EventEmitter(store, "dock")))
    overrides, answers = Overrides("door", config.readers["door"], store.notes), []
    outgoing.reply = answers.append

    def carry_out(request):
        try:
            if request.command in ("config", "configure"):
                change = ConfigChange(None, request.command, request.arguments.given())
                json.dumps(overrides.resolve(patched({}, change))[0])
        except Failure as failure:
            request.finish(failure)
        else:
            request.finish({})

    admission = Admission("door", config.allow, store, (), carry_out)
    return folder, RequestTopics("door", config, topics, outgoing, admission), answers


def requests(data):
    """The first byte picks the topic. Whatever follows gets exactly one short answer."""
    _, topics, answers = _gateway()
    answers.clear()
    handler = topics.configuration if data[:1] == b"c" else topics.command
    handler(Incoming("", data[1:] or b" ", retained=False))
    (answer,) = answers
    assert len(answer.payload) < 4096 and isinstance(json.loads(answer.payload)["ok"], bool)


SUBJECTS = {**{name: functools.partial(frames, name) for name in FAMILIES}, "requests": requests}
