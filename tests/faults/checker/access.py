"""Tag access works on weak tags, and harms none. Nor does an upgrade harm the reader."""

from tests.faults.checker.allowances import NOTICE_S

_BANKS = {"epc": 1, "tid": 2, "user": 3}
_NOTHING_WAS_DONE = ("invalid", "forbidden", "unsupported", "busy", "offline", "no_tag", "timeout")
WEAK_SHARE = 0.95


def _accesses(history):
    return [command for command in history.commands if command.target and command.after]


def _epc(banks):
    return banks[1][4 : 4 + 2 * (banks[1][2] >> 3)].hex().upper()


def _fits(command):
    return len(command.body.get("new_epc", "")) // 2 <= len(command.before[command.target][1]) - 4


def _is_twin(history, command):
    return command.body.get("new_epc") in history.still_tags


def undisturbed(history, allowed):
    """The commands that had every reason to succeed."""
    trouble = (history.spans() | allowed.booting | history.alarmed()).grown(after=NOTICE_S)
    trouble |= history.said("offline", "carrier") | history.busy("reboot", "upgrade", "carrier")
    passing = [(at - 0.6, at) for epc, at in history.left.items()]
    for command in _accesses(history):
        during = command.sent, command.answered
        alone = not history.still_tags and not any(
            start < during[1] and during[0] < end != during[1] for start, end in passing
        )
        possible = _fits(command) and not _is_twin(history, command)
        if possible and not trouble.touches(*during) and (alone or "any_tag" not in command.body):
            yield command


def a_good_tag_is_reached(history, allowed):
    """Weak tags are counted over many runs, as one in twenty may fail."""
    for command in undisturbed(history, allowed):
        if not (command.ok or command.weak):
            yield command.sent, f"{command.name} failed for no reason: {command.answer}"


def no_other_tag_changes(history, allowed):
    for command in _accesses(history):
        others = (epc for epc in command.before if epc != command.target)
        for epc in others:
            held = allowed.held_over_a_boot.touches(command.sent, command.answered)
            if command.before[epc] != command.after[epc] and not held:
                yield command.sent, f"{command.name} for {command.target} changed {epc}"


def ok_is_true(history, allowed):
    for command in _accesses(history):
        if not command.ok or allowed.another_tag_came(command):
            continue
        body, banks = command.body, command.after[command.target]
        if command.name == "write_epc":
            said, found = body["new_epc"], _epc(banks)
        else:
            said = body.get("data") or command.answer["result"]["data"]
            start, words = 2 * body["offset"], body.get("words", len(said) // 4)
            found = banks[_BANKS[body["bank"]]][start : start + 2 * words].hex().upper()
        if said != found:
            yield command.sent, f"{command.name} answered ok with {said}; the tag has {found}"


def only_what_was_asked_changes(history, _allowed):
    """And nothing at all if the answer says so, or if the EPC does not fit."""
    for command in _accesses(history):
        body = command.body
        before, after = command.before[command.target], command.after[command.target]
        code = command.error
        may = set()
        if command.name == "write_tag":
            start = 2 * body["offset"]
            may = {(3, at) for at in range(start, start + len(body["data"]) // 2)}
        elif command.name == "write_epc" and _fits(command):
            may = {(1, at) for at in range(4 + len(body["new_epc"]) // 2)}
        changed = {
            (bank, at)
            for bank, memory in enumerate(before)
            for at, byte in enumerate(memory)
            if after[bank][at] != byte
        }
        if changed - may or (changed and code in _NOTHING_WAS_DONE):
            yield command.sent, f"{command.name} changed {len(changed)} bytes, and said {code}"


def a_twin_is_warned_of_or_refused(history, allowed):
    """Unless frames were lost or the radio was deaf, and so the other tag could stay hidden."""
    for command in _accesses(history):
        hidden = (history.spans() | allowed.booting).touches(command.sent, command.answered)
        if not (_is_twin(history, command) and command.ok) or hidden:
            continue
        if command.body["unique"] or "warning" not in command.answer["result"]:
            yield command.sent, f"two tags now have {command.body['new_epc']}, unannounced"


def only_whole_images_are_committed(history, _allowed):
    upgrades = [command for command in history.commands if command.name == "upgrade"]
    committed = {digest for _, digest in history.images}
    for at, digest in history.images:
        if digest not in {command.body["sha256"] for command in upgrades}:
            yield at, "the reader committed an image that nobody had asked for"
    for command in upgrades:
        if command.ok and command.body["sha256"] not in committed:
            yield command.sent, "upgrade answered ok, and the reader has not got the image"


def every_command_is_answered(history, _allowed):
    down = history.spans("kill", "restart")
    for command in history.commands:
        if not command.answer and not down.touches(command.sent, command.answered):
            yield command.sent, f"{command.name} got no answer"


RULES = [
    a_good_tag_is_reached,
    no_other_tag_changes,
    ok_is_true,
    only_what_was_asked_changes,
    a_twin_is_warned_of_or_refused,
    only_whole_images_are_committed,
    every_command_is_answered,
]
