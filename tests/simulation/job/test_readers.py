"""A run goes on while a notebook has its files open."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import h5py
import pytest
import xarray

from tests.simulation.cases import outcome, sod

READERS = {
    "h5py": h5py.File,
    "h5py without locks": partial(h5py.File, locking=False),
    "h5netcdf": partial(xarray.open_dataset, engine="h5netcdf"),
    "netcdf4": partial(xarray.open_dataset, engine="netcdf4"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("option", ["resume", "restart", "overwrite"])
def test_open_files_do_not_disturb_a_run(reader, option):
    for folder in "open", "closed":
        # Moved, so that the run remembers nothing of these files, as in another process.
        sod({"time.end": 0.1}, output="first").directory.rename(folder)
        with ExitStack() as stack:
            for path in Path(folder).glob("*.h5") if folder == "open" else ():
                stack.enter_context(READERS[reader](path))
            value = f"{folder}/sod_00001.h5" if option == "restart" else True
            assert sod(output=folder, **{option: value}).time == 0.2
    assert outcome("open") == outcome("closed")
