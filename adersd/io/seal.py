"""Seal a whole HDF5 file with a checksum, kept as text in its user block.

HDF5's own checksums leave out attributes and structure, and damage there can crash the library.
A seal is checked before the library sees the file.
"""

import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

BIT_SUMS = 1 << 64
BLOCK_SIZE = 512
TITLE = b"adersd checkpoint\n"
_READ_SIZE = 1 << 22


def seal(path: Path) -> None:
    with path.open("rb+") as file:
        block = _block(file)
        file.seek(0)
        file.write(block)


def is_sealed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(TITLE)) == TITLE


def damage(path: Path) -> str | None:
    """What is wrong with a file that should be sealed; None if it is as it was written."""
    with path.open("rb") as file:
        stated, actual = file.read(BLOCK_SIZE), _block(file)
    if stated == actual:
        return None
    size, promised = path.stat().st_size, stated.removeprefix(TITLE).split()[1:2]
    if size < BLOCK_SIZE or (promised and promised[0].isdigit() and size < int(promised[0])):
        return "it is truncated"
    return "its checksum does not match its content"


def bit_sum(values: np.ndarray) -> int:
    """Sum float64s read as integers. That shows an edit, and parts add up modulo BIT_SUMS."""
    return int(np.ascontiguousarray(values, float).view(np.uint64).sum())


def _block(file: BinaryIO) -> bytes:
    file.seek(BLOCK_SIZE)
    checksum = 0
    while content := file.read(_READ_SIZE):
        checksum = zlib.crc32(content, checksum)
    return (TITLE + f"bytes {file.tell()}\ncrc32 {checksum:08x}\n".encode()).ljust(
        BLOCK_SIZE, b"\0"
    )
