"""Where the built files are, and what several hosts' tests do with them."""

import ctypes
import gc
import os
import subprocess
import time
from pathlib import Path

from mortise_server import DIST, ROOT, write_properties

__all__ = ["DIST", "ROOT"]
BUILT = Path(os.environ["MORTISE_BUILT"])
CAPITALS = ["Brasília", "Ottawa", "Cairo", "Paris", "Berlin", "Tokyo", "Nairobi", "Lima"]
# What each table of the `trouble` connector must be reported as.
TROUBLES = {
    "fail": "out of tape",
    "panic_in_read": "trouble in read",
    "panic_in_stream": "trouble in a stream",
    "panic_in_metadata": "trouble in table",
    "wrong_type": "is Int32",
}
CRASHES = {"segfault": "SIGSEGV", "abort": "SIGABRT"}


def plugin_folder(folder, libraries):
    folder.mkdir(parents=True, exist_ok=True)
    for name in libraries:
        (folder / f"lib{name}.so").symlink_to(BUILT / f"lib{name}.so")
    return folder


def write_etc(folder, catalogs, config=None):
    write_properties(folder / "config.properties", config or {})
    for name, properties in catalogs.items():
        write_properties(folder / "catalog" / f"{name}.properties", properties)
    return folder


def vouch_for(plugins, folder):
    """Returns the two properties that each allow the libraries in `plugins`, and no others."""
    lock, public, secret = (folder / name for name in ("lock", "public", "secret"))
    for command in [
        [DIST / "bin/mortise", "--no-builtins", "--plugin-dir", plugins, "lock", "--output", lock],
        ["minisign", "-G", "-W", "-p", public, "-s", secret],
        ["minisign", "-S", "-s", secret, "-m", *plugins.glob("*.so")],
    ]:
        subprocess.run(command, check=True, capture_output=True)
    key = public.read_text().splitlines()[1]
    return [{"plugin.lock-file": str(lock)}, {"plugin.trusted-keys": key}]


class HeapFigures(ctypes.Structure):
    _fields_ = [("figures", ctypes.c_size_t * 10)]


def bytes_kept_by(query):
    """How much more of the C heap is in use after a thousand calls, once the caches are warm."""
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = HeapFigures

    def in_use_after(calls):
        for _ in range(calls):
            query()
        gc.collect()
        # An idle thread ends soon, and until then its cache of freed blocks counts as in use.
        time.sleep(1)
        figures = mallinfo().figures
        return figures[4] + figures[7]

    before = in_use_after(200)
    return in_use_after(1000) - before


# A leak of one small allocation in each query would be more.
NO_LEAK = 48_000
