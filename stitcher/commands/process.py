"""Starting the program. Settings for the whole process belong here, and never in the library."""

import ctypes
import gc
import os
import signal
import sys
from typing import NoReturn

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def main() -> NoReturn:
    # Leave by an exception, as on Ctrl-C, so that a half-written temporary file is removed.
    for name in ("SIGTERM", "SIGHUP"):
        if (stop := getattr(signal, name, None)) and signal.getsignal(stop) != signal.SIG_IGN:  # as by nohup
            signal.signal(stop, lambda number, _: sys.exit(128 + number))
    # Our own threads fill the cores. OpenBLAS's would start with NumPy, and spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_memory()
    gc.set_threshold(100_000)  # imports make many objects and no garbage, and arrays form no cycles
    try:
        from stitcher.commands.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    _drop_unwritten_output()
    gc.freeze()  # spares the last collection
    sys.exit(status)


def _drop_unwritten_output() -> None:
    """Python would try once more as it exits, and then complain and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _keep_freed_memory() -> None:
    """By default glibc hands each array of a few megabytes back to the kernel, which then zeroes it anew."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_TOP_PAD, 8 << 20)
