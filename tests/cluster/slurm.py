"""A real one-node SLURM, with all its files in one folder."""

import os
import re
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import psutil
from conftest import ROOT
from parallel.programs import wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
KillWait=5
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
SlurmctldDebug=debug
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=test Nodes={host} Default=YES State=UP
"""


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}

    def __call__(self, *words, check=True, **variables):
        """Run one of SLURM's commands."""
        options = {"env": self.environment | variables, "cwd": self.folder, "timeout": 120, "text": True}
        done = subprocess.run(list(map(str, words)), capture_output=True, **options)
        assert not (check and done.returncode), done.stderr
        return done

    def submit(self, script, options, *arguments, **variables):
        """Submit one of the shipped scripts, and return the job's number."""
        words = ["sbatch", "--parsable", *options.split(), ROOT / "jobs" / script, *arguments]
        return self(*words, **variables).stdout.strip()

    def show(self, job):
        return dict(re.findall(r"(\w+)=(\S*)", self("scontrol", "show", "job", job).stdout))

    def log(self, job):
        return "".join(path.read_text() for path in self.folder.glob(f"slurm-{job}[._]*out"))

    def restart_when_requeued(self, job):
        """A requeued job would be held for two minutes. Started at once, its node would refuse it."""
        state = wait_until(lambda: self._states(job) in (set(), {"PENDING"}) and self.show(job), pause=0.1)
        assert state["JobState"] == "PENDING", self.log(job)
        self("scontrol", "update", f"JobId={job}", "StartTime=now+3", "TimeLimit=60")

    def outcome(self, job):
        """Wait until a job has left the queue, and return its state, exit code and number of restarts."""
        wait_until(lambda: not self._states(job), pause=0.1)
        found = self.show(job)
        return found["JobState"], found["ExitCode"], int(found["Restarts"])

    def _states(self, job):
        return set(self("squeue", "--noheader", "--format=%T", "--jobs", job).stdout.split())


@contextmanager
def running(folder):
    networks = [name for name, state in psutil.net_if_stats().items() if state.isup]
    assert networks == ["lo"], "this SLURM has no authentication: start it with run.sh"
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    slurm = Slurm(folder)
    with ExitStack() as stack:
        for words in (["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
            daemon = subprocess.Popen(words, env=slurm.environment, stderr=subprocess.DEVNULL)
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)
        wait_until(lambda: "idle\n" in slurm("sinfo", "-h", "-o", "%T", check=False).stdout, 60, 0.2)
        try:
            yield slurm
        finally:
            slurm("scancel", "--partition=test")
            wait_until(lambda: not slurm("squeue", "--noheader").stdout, pause=0.2)
