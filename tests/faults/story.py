"""A history as lines of text in order of time, to find out what led to a violation."""


def story(history, traffic=()):
    """`traffic` holds the time, whether the daemon sent them, and the bytes."""
    lines = [(at, f"{'>>' if sent else '<<'} {data.hex().upper()}") for at, sent, data in traffic]
    for fault in history.faults:
        lines.append((fault.start, f"FAULT {fault.kind} {fault.detail} until {fault.end:.3f}"))
    for command in history.commands:
        lines.append((command.sent, f"command {_short(command.body)}"))
        lines.append((command.answered, f"answer {_short(command.answer)}"))
    for sent in history.transmissions:
        how = f"{sent.purpose}, power {sent.power:g}, {sent.region}"
        lines.append((sent.start, f"radio on until {sent.end:.3f}: {how}"))
    for start, end in history.boots:
        lines.append((start, f"reader boots until {end:.3f}"))
    for report in history.reports:
        if (epc := report.epc.hex().upper()) in history.left:
            lines.append((report.at, f"reader reports {epc}{'' if report.intact else ', spoilt'}"))
    for at, event in history.events:
        words = (event.get(key) for key in ("event", "epc", "alarm", "message"))
        lines.append((at, "event " + " ".join(filter(None, words))))
    for at, state in history.states:
        shown = {name: state["settings"].get(name) for name in history.table["settings"]}
        lines.append((at, f"state {state['inventory']} {shown} refused {list(state['refused'])}"))
    lines += [(at, "port opened") for at in history.openings]
    lines += [(calm.start, f"calm; well again at {calm.settled:.3f}") for calm in history.calms]
    return sorted(lines, key=lambda line: line[0])


def _short(message):
    return str(message)[:240]
