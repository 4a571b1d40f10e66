"""Two computers, each a network namespace whose only way out is a cable to the other.

The namespaces have no names, so they end with their processes, and those end with this one.
"""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from relnav_bringup.processes import start_process, stop_processes

# With a /dev/shm of its own, a computer cannot reach the other through shared memory.
UNSHARE = ["unshare", "--net", "--mount", "sh", "-c"]
BOOT = (
    "mount -t tmpfs shm /dev/shm && ip link set lo up && nft add table netdev radio && "
    "ip link add name trial type veth && ip link delete trial"
)
LONGEST_LIFE = 900  # s
NICENESS = -10


class Computer:
    def __init__(self, number, folder):
        self.address, self.mac = f"192.0.2.{number}", f"02:00:00:00:00:0{number}"
        self._log = folder / f"computer{number}.log"
        self._holder = start_process(
            [*UNSHARE, f"{BOOT} && echo up && exec sleep {LONGEST_LIFE}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        with self._holder.stdout as output:
            answer = output.readline().strip()
        if answer != "up":
            self._holder.wait()
            pytest.skip(f"cannot make and filter network namespaces: {answer}")
        self.pid, self._processes = self._holder.pid, []
        self._enter = ["nsenter", "--net", "--mount", "--target", str(self.pid), "--"]

    def run(self, command):
        """The output of a command that must succeed."""
        return subprocess.check_output([*self._enter, *command.split()], text=True)

    def start(self, *command):
        """Start a process that finds its peers by multicast, as it would on a vehicle."""
        variables = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "ROS_STATIC_PEERS": "",
            "ROS_DISCOVERY_SERVER": "",
            "ROS_DOMAIN_ID": "0",
            "ROS_LOG_DIR": str(self._log.parent),
        }
        with self._log.open("a") as log:
            process = start_process(
                [*self._enter, *map(str, command)], os.environ | variables, stdout=log, stderr=log
            )
        self._processes.append(process)
        return process

    def processes(self):
        """The ids of those that were started here, and of their children."""
        parents = [process.pid for process in self._processes if process.poll() is None]
        children = [Path(f"/proc/{pid}/task/{pid}/children").read_text() for pid in parents]
        return [*parents, *map(int, " ".join(children).split())]

    def claim_cores(self):
        """A vehicle has its cores to itself, so put its processes before this machine's others."""
        for pid in self.processes():
            with suppress(OSError):
                os.setpriority(os.PRIO_PGRP, pid, NICENESS)
                Path(f"/proc/{pid}/autogroup").write_text(str(NICENESS))

    def output(self):
        """All that its processes have printed."""
        return self._log.read_text(errors="replace") if self._processes else ""

    def plug_in(self, other):
        self.run(f"ip address add {self.address}/24 dev radio")
        self.run(f"ip link set dev radio address {self.mac} up")
        self.run(
            "nft add chain netdev radio air { type filter hook ingress device radio priority 0 ; }"
        )
        for counter in ("offered", "lost"):
            self.run(f"nft add counter netdev radio {counter}")
        self._from_other = f"add rule netdev radio air ether saddr {other.mac}"
        self.lose(0)

    def lose(self, percent):
        """From now on, lose this share of the other's frames, ARP included."""
        dice = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        self.run(
            f"nft flush chain netdev radio air ; {self._from_other} counter name offered ; "
            f"{self._from_other} {dice} counter name lost drop"
        )

    def counters(self):
        """The `packets` and `bytes` that the other has `offered`, and those `lost`."""
        entries = json.loads(self.run("nft --json list counters"))["nftables"]
        return {entry["counter"]["name"]: entry["counter"] for entry in entries[1:]}

    def close(self):
        stop_processes([*self._processes, self._holder])


@pytest.fixture(scope="module")
def computers(tmp_path_factory):
    """By vehicle."""
    for tool in ("unshare", "nsenter", "ip", "nft"):
        if not shutil.which(tool):
            pytest.skip(f"cannot make and filter network namespaces: {tool} is not installed")
    folder = tmp_path_factory.mktemp("computers")
    with ExitStack() as stack:
        one, two = (stack.enter_context(closing(Computer(n, folder))) for n in (1, 2))
        one.run(f"ip link add name radio type veth peer name radio netns {two.pid}")
        one.plug_in(two)
        two.plug_in(one)
        yield {"uav1": one, "uav2": two}
