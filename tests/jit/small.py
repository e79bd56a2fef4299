"""Runs small kernels, in this process or in a new one."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import adersd.jit.formulas  # noqa: F401 (teaches Numba the fields and items of records)
from adersd.jit.backend.compiling import Compiler
from adersd.jit.backend.records import layout_of

ROOT = Path(__file__).parents[2]


def call(kernel, record, *integers, **options):
    layout = layout_of(record)
    words = np.array(layout.write(record), np.int64)
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * (1 + len(integers)))
    return prototype(Compiler(**options).address(kernel, layout))(words.ctypes.data, *integers)


def python(script, *arguments, **environment):
    """Run a script that may import this module."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, script, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=2400)
