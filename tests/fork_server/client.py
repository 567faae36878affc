"""Stands in for `python`: hands the server what a process inherits, and ends as its fork does."""

import marshal
import os
import socket
import sys

address, *arguments = sys.argv[1:]
if arguments[:1] not in (["-m"], ["-c"]):
    os.execv(sys.executable, [sys.executable, *arguments])

listed = map(int, os.listdir("/proc/self/fd"))  # noqa: PTH208
inherited = [number for number in listed if os.access(f"/proc/self/fd/{number}", os.F_OK)]
request = arguments, os.getcwd(), dict(os.environ), os.getpgrp(), inherited  # noqa: PTH109
with socket.socket(socket.AF_UNIX) as line:
    line.connect(address)
    socket.send_fds(line, [b"."], inherited)
    line.sendall(marshal.dumps(request))
    line.shutdown(socket.SHUT_WR)
    code = int(line.recv(16))
if code < 0:
    os.kill(os.getpid(), -code)
sys.exit(abs(code))
