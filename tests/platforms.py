"""What tests do differently on Windows."""

import ctypes
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

WINDOWS = sys.platform == "win32"
BAT = ".bat" * WINDOWS  # The ending of a program that `folder.program` writes.
# Options for a process with a console of its own, or a session, so that no signal hits pytest.
APART = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
windows_only = pytest.mark.skipif(not WINDOWS, reason="needs Windows")

_PRESS = """
import ctypes, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN), signal.signal(signal.SIGBREAK, signal.SIG_IGN)
kernel32, (pid, event) = ctypes.windll.kernel32, map(int, sys.argv[1:])
kernel32.FreeConsole()
assert kernel32.AttachConsole(pid) and kernel32.GenerateConsoleCtrlEvent(event, 0)
"""


def posix_only(why):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows {why}")


def signal_all(process, name):
    """Signal a process that was started `APART`, as a terminal or a scheduler would.

    On Windows these are Ctrl-C, Ctrl-Break and the task manager.
    """
    if not WINDOWS:
        os.killpg(process.pid, getattr(signal, name))
    elif name == "SIGKILL":
        process.kill()
    elif name == "SIGTERM" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
        pytest.skip("Wine 8 cannot send Ctrl-Break")
    else:
        event = {"SIGINT": signal.CTRL_C_EVENT, "SIGTERM": signal.CTRL_BREAK_EVENT}[name]
        command = [sys._base_executable, "-c", _PRESS, str(process.pid), str(int(event))]
        subprocess.run(command, check=True, creationflags=subprocess.DETACHED_PROCESS)


def on_a_share(path):
    """The same folder by a name such as \\\\server\\share. The server is this machine."""
    shared = Path(rf"\\localhost\{path.drive[0]}$", *path.parts[1:])
    if not shared.is_dir():
        pytest.skip("needs the drive's administrative share")
    return shared
