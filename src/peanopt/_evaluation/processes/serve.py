"""What runs in a worker process."""

import io
import os
import pickle
import sys
from contextlib import suppress
from multiprocessing import connection
from operator import attrgetter
from typing import Any

import cloudpickle

from peanopt._core import layout  # noqa: F401  (Named variables come with one.)
from peanopt._core.streams import forgiving
from peanopt._evaluation.evaluator import WORKER_PROCESS
from peanopt._evaluation.programs import stages  # noqa: F401  (peanopt run)
from peanopt._evaluation.shipping import pack_error, pack_outcomes

# The package's `__init__` imports Numba, which would treble a worker's start-up time and memory.
# So this module is imported under a stand-in, and the package only if the user's code wants it.
# The subpackages go with the stand-in, so that any further import begins at the top.
BOOT = """
import json, sys, types
handle, folder, sys.path[:] = json.loads(sys.argv[1])
if stand_in := "peanopt" not in sys.modules:
    sys.modules["peanopt"] = types.ModuleType("peanopt")
    sys.modules["peanopt"].__path__ = [folder]
from peanopt._evaluation.processes.serve import serve
for name, module in list(sys.modules.items()) if stand_in else ():
    if name.split(".")[0] == "peanopt" and hasattr(module, "__path__"):
        del sys.modules[name]
serve(handle)
"""

loading = False  # Whether this process is a worker that is importing the user's functions.


class _Loader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("peanopt.") and module in sys.modules:  # Without importing `peanopt`.
            return attrgetter(name)(sys.modules[module])
        return super().find_class(module, name)


def serve(handle: int) -> None:
    """Receive the functions, and then make trials until the run closes the pipe."""
    global loading
    WORKER_PROCESS.set()
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        pipe = connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        pipe = connection.Connection(handle)

    def send(kind: str, content: Any = None) -> None:
        for stream in sys.stdout, sys.stderr:
            with suppress(Exception):
                stream.flush()
        pipe.send_bytes(cloudpickle.dumps((kind, content)))

    with forgiving("stdout"), forgiving("stderr"), suppress(EOFError, ConnectionError):
        send("started")
        sys.argv[:], packed = pipe.recv()
        loading = True
        try:
            functions = _Loader(io.BytesIO(packed)).load()
        except Exception as error:
            send("unloadable", pack_error(error))
            return
        loading = False
        send("ready")
        while True:
            x = pipe.recv()
            try:
                reply = "done", pack_outcomes(functions.evaluate(x))
            except (Exception, KeyboardInterrupt) as error:
                reply = "raised", pack_error(error)
            send(*reply)
