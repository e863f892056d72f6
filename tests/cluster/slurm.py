"""A real SLURM of three nodes, with all its files in one folder."""

import re
import subprocess
from contextlib import contextmanager

from cluster.nodes import NAMES, three_nodes
from conftest import ROOT
from parallel.programs import wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost=head
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
KillWait=5
ReturnToService=2
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
SlurmctldDebug=debug
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
TmpFS={folder}/tmp-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
NodeName=node[1-3] CPUs=2
PartitionName=test Nodes=ALL Default=YES State=UP
"""


class Slurm:
    def __init__(self, folder, nodes):
        self.folder, self.nodes = folder, nodes
        self.environment = nodes.environment | {"SLURM_CONF": str(folder / "slurm.conf")}

    def __call__(self, *words, check=True, **variables):
        """Run one of SLURM's commands."""
        options = {"env": self.environment | variables, "cwd": self.folder, "timeout": 120, "text": True}
        done = subprocess.run(list(map(str, words)), capture_output=True, **options)
        assert not (check and done.returncode), done.stderr
        return done

    def serve(self, *names):
        """Start these nodes' daemons, which end with their nodes, and wait until all nodes are idle."""
        for name in names:
            self(self.nodes.enter, name, "slurmd -c")
        wait_until(lambda: self("sinfo", "-h", "-o", "%T %D", check=False).stdout == "idle 3\n", 60, 0.2)

    def submit(self, script, options, *arguments, **variables):
        """Submit one of the shipped scripts, and return the job's number."""
        words = ["sbatch", "--parsable", *options.split(), ROOT / "jobs" / script, *arguments]
        return self(*words, **variables).stdout.strip()

    def show(self, job):
        return dict(re.findall(r"(\w+)=(\S*)", self("scontrol", "show", "job", job).stdout))

    def log(self, job):
        return "".join(path.read_text() for path in self.folder.glob(f"slurm-{job}[._]*out"))

    def restart_when_requeued(self, job, *changes):
        """A requeued job would be held for two minutes. Started at once, its node would refuse it."""
        state = wait_until(lambda: self._states(job) in (set(), {"PENDING"}) and self.show(job), pause=0.1)
        assert state["JobState"] == "PENDING", self.log(job)
        self("scontrol", "update", f"JobId={job}", "StartTime=now+3", "TimeLimit=60", *changes)

    def outcome(self, job):
        """Wait until a job has left the queue, and return its state, exit code and number of restarts."""
        wait_until(lambda: not self._states(job), pause=0.1)
        found = self.show(job)
        return found["JobState"], found["ExitCode"], int(found["Restarts"])

    def _states(self, job):
        return set(self("squeue", "--noheader", "--format=%T", "--jobs", job).stdout.split())


@contextmanager
def running(folder):
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    for name in ("state", *(f"{place}-{node}" for place in ("spool", "tmp") for node in NAMES)):
        (folder / name).mkdir()
    with three_nodes(folder) as nodes:
        slurm = Slurm(folder, nodes)
        options = {"env": slurm.environment, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(["slurmctld", "-D", "-c"], **options) as controller:
            try:
                slurm.serve(*NAMES)
                yield slurm
            finally:
                controller.kill()
