"""A real Slurm of one node, which lives in a scratch folder and listens on loopback alone."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.simulation.cases import ROOT, wait_until

_SEARCHED = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
_PROGRAMS = "munged", "slurmctld", "slurmd", "sbatch"
# Debian's srun loads PMIx by a name that only the development package has.
needs_pmix = pytest.mark.skipif(
    not any(Path("/usr/lib").glob("*/pmix2/lib/libpmix.so")), reason="needs Debian's libpmix-dev"
)

# A requeued job waits for its old credential to expire, which by default takes two minutes.
_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.sock,cred_expire=5
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=test Nodes=ALL Default=YES State=UP
"""


def can_start():
    return os.geteuid() == 0 and all(shutil.which(name, path=_SEARCHED) for name in _PROGRAMS)


class Slurm:
    def __init__(self, folder):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
        own = {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": _SEARCHED, "PYTHONPATH": str(ROOT)}
        self.environment = inherited | own

    def __call__(self, *command, **variables):
        return subprocess.check_output(command, env=self.environment | variables, text=True).strip()

    def submit(self, *arguments, **variables):
        return self("sbatch", "--parsable", "--output=job.log", *map(str, arguments), **variables)

    def facts(self, job):
        words = self("scontrol", "show", "job", job).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def wait_until_idle(self):
        wait_until(lambda: not self("squeue", "--noheader"), pause=0.2)


@contextmanager
def running_slurm():
    # A socket's path must be short, so this is not pytest's folder.
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder, slurm = Path(name), Slurm(name)
        for part in "state", "spool":
            (folder / part).mkdir()
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o400)
        host = socket.gethostname().partition(".")[0]
        configuration = _CONFIGURATION.format(host=host, folder=folder, ports=_free_ports())
        (folder / "slurm.conf").write_text(configuration)

        def start(*command):
            log = daemons.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = subprocess.Popen(command, env=slurm.environment, stdout=log, stderr=log)
            daemons.enter_context(daemon)
            daemons.callback(daemon.terminate)

        files = {"key-file": "key", "socket": "munge.sock", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "-F", "-f", *(f"--{key}={folder / file}" for key, file in files.items()))
        wait_until((folder / "munge.sock").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: slurm("sinfo", "--noheader", "--format=%t") == "idle", 60, 0.2)
        try:
            yield slurm
        finally:
            slurm("scancel", "--partition=test")
            slurm.wait_until_idle()


def _free_ports():
    with socket.socket() as first, socket.socket() as second:
        for probe in first, second:
            probe.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]
