"""Three nodes on this machine. Each has its own address, host name, processes and /dev/shm.

MPI takes them for separate machines, and talks TCP over a bridge. They share the file system.
"""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
from parallel.programs import wait_until

NAMES = ("node1", "node2", "node3")

_BOOT = """
hostname $0
mount -t tmpfs tmpfs /dev/shm
ip link set lo up
echo up
sleep infinity & wait
"""
_ENTER = """#!/bin/sh
# In place of ssh: NODE COMMAND...
init=$(cat "$(dirname "$0")/$1.pid")
shift
exec nsenter --target "$init" --net --uts --mount --pid --wdns="$PWD" sh -c "$*"
"""


class Nodes:
    def __init__(self, folder):
        self.folder, self.enter, self._machines = folder, folder / "enter", {}
        self.enter.write_text(_ENTER)
        self.enter.chmod(0o755)
        self.environment = os.environ | {
            "OMPI_MCA_plm_rsh_agent": str(self.enter),
            "OMPI_MCA_plm_rsh_no_tree_spawn": "1",
            "OMPI_MCA_oob_tcp_if_include": "eth0",
            "OMPI_MCA_btl_tcp_if_include": "eth0",
        }

    def boot(self, name):
        spaces = ["--net", "--uts", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._machines[name] = machine = subprocess.Popen(
            ["unshare", *spaces, "bash", "-ec", _BOOT, name], **pipes
        )
        assert machine.stdout.readline() == b"up\n"
        init = self._init(name).pid
        (self.folder / f"{name}.pid").write_text(str(init))
        hardware = f"02:00:00:00:00:0{NAMES.index(name) + 1}"  # the same after a reboot, as others recall it
        _ip(f"link add {name} up master eth0 type veth peer name eth0 address {hardware} netns {init}")
        self.run(name, f"ip addr add {socket.gethostbyname(name)}/24 dev eth0 && ip link set eth0 up")

    def kill(self, name, silently=False):
        """End all its processes at once. If that is done ``silently``, not even a TCP reset gets out."""
        if silently:
            _ip(f"link set {name} down")
        self._init(name).kill()
        self._machines.pop(name).communicate()
        subprocess.run(["ip", "link", "delete", name], stderr=subprocess.DEVNULL)  # if the kernel has not yet
        wait_until(lambda: name not in psutil.net_if_stats())

    def run(self, name, command):
        return subprocess.check_output([self.enter, name, command], text=True, timeout=60)

    @contextmanager
    def mpirun(self, ranks, *words, **variables):
        """Python in the background, with so many ``ranks`` on the first node, the second and so on."""
        hosts = ",".join(f"{name}:{count}" for name, count in zip(NAMES, ranks, strict=False))
        launcher = ["mpirun", "--host", hosts, "-n", sum(ranks), "--bind-to", "none", sys.executable]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        words = list(map(str, [*launcher, *words]))
        with subprocess.Popen(words, env=self.environment | variables, **options) as run:
            try:
                yield run
            finally:
                run.kill()

    def solve(self, ranks, *words):
        """The same, to a good end. Returns what it printed."""
        with self.mpirun(ranks, *words) as run:
            output = run.communicate(timeout=240)[0]
        assert run.returncode == 0, output
        return output

    def sent(self):
        """The bytes that each node has put on the network, with their headers."""
        links = psutil.net_io_counters(pernic=True, nowrap=False)
        return [links[name].bytes_recv for name in NAMES]

    def _init(self, name):
        (init,) = psutil.Process(self._machines[name].pid).children()
        return init


def _ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@contextmanager
def three_nodes(folder):
    networks = [name for name, state in psutil.net_if_stats().items() if state.isup]
    assert (socket.gethostname(), networks) == ("head", ["lo"]), "start this with isolated.sh"
    nodes = Nodes(folder)
    _ip("link add eth0 address 02:00:00:00:01:00 up type bridge")
    try:
        _ip(f"addr add {socket.gethostbyname('head')}/24 dev eth0")
        for name in NAMES:
            nodes.boot(name)
        yield nodes
    finally:
        for name in NAMES:
            with suppress(KeyError):  # dead already
                nodes.kill(name)
        _ip("link delete eth0")
