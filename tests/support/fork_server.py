"""Loads what `uhf2mqtt run` loads, once, and then forks the program for each request.

A request is a working directory and arguments, with four descriptors: the three standard ones,
and a pipe that gets the process id and later the exit status. `forking` is the other end.
"""

import contextlib
import gc
import importlib
import json
import os
import socket
import sys


def load():
    importlib.import_module("agent.cli.run")._import_structlog_lean()
    for module in ("agent.config.load", "agent.daemon"):
        importlib.import_module(module)
    importlib.import_module("agent.config.models").Config.model_rebuild()
    gc.freeze()


def serve(requests):
    """Returns only in a process that is to become the program."""
    while True:
        request, descriptors, *_ = socket.recv_fds(requests, 2**20, 4)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not request:
            os._exit(0)
        if not os.fork():
            requests.close()
            fork_and_report(*descriptors)
            return json.loads(request)
        for descriptor in descriptors:
            os.close(descriptor)


def fork_and_report(stdin, stdout, stderr, reports):
    """Returns in the child. The parent waits for it, and ends."""
    if pid := os.fork():
        try:
            os.write(reports, b"%d\n" % pid)
            os.write(reports, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        finally:
            os._exit(0)
    for number, descriptor in enumerate((stdin, stdout, stderr)):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.close(reports)


if __name__ == "__main__":
    load()
    folder, sys.argv = serve(socket.socket(fileno=int(sys.argv[1])))
    os.chdir(folder)
    importlib.import_module("agent.cli").main()
