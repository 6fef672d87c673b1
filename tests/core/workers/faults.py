"""Objectives that fail, and ways to watch processes. Workers import this module."""

import ctypes
import faulthandler
import os
import signal
import sys
import time

import numpy as np
from helpers import bowl

START = [3.5, 0, 0]


def undefined(x):
    return np.where(x[0] > 3, np.nan, bowl(x))


def raising(x):
    if np.any(x[0] > 3):
        raise ArithmeticError("no mesh")
    return bowl(x)


def segfault():
    faulthandler.disable()
    ctypes.string_at(0)


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


DEATHS = {"exit": lambda: os._exit(3), "segfault": segfault, "sys.exit": sys.exit}


def dying(death, at=START):
    return lambda x: death() if x.tolist() == at else bowl(x)


def nan_at(at):
    return lambda x: np.nan if x.tolist() == at else bowl(x)


def append(path, text):
    with path.open("a") as file:
        print(text, file=file)


class Heavy:
    """An argument of 2 MB, which notes each process that unpickles it."""

    def __init__(self, log):
        self.log, self.data = log, bytes(2**21)

    def __setstate__(self, state):
        vars(self).update(state)
        append(self.log, os.getpid())


def eventually(condition):
    deadline = time.monotonic() + 120  # Only a failing test waits so long.
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return met


def is_alive(pid):
    import psutil

    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def have_ended(pids):
    return eventually(lambda: not any(map(is_alive, pids)))


def count_records(path):
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return sum(b'"f"' in line for line in lines)
