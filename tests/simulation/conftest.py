import os

import pytest

from tests.simulation.cases import ROOT, launch


@pytest.fixture(autouse=True)
def _in_a_scratch_folder_outside_any_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for name in [name for name in os.environ if name.startswith(("SLURM", "SBATCH"))]:
        monkeypatch.delenv(name)


@pytest.fixture
def start():
    """Starts adersd in a process that does not outlive the test."""
    processes = []

    def start(*arguments, **options):
        processes.append(launch(*arguments, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
