#!/usr/bin/env python3
"""Runs ranks on separate hosts over TCP, and compares the results with those of one rank.

The hosts are network namespaces of this machine, each with a name of its own, on a bridge that reaches
nothing else. One run has a slow link. In another a host is killed, and the run is resumed on the others.
It needs root, Open MPI and iproute2.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from check_kills import ENVIRONMENT, wait_until
from same_results import differences

ROOT = Path(__file__).resolve().parent.parent
HOSTS = 3
RANKS_PER_HOST = 2
#: Set aside for benchmarks by RFC 2544.
SUBNET = "198.18.0"
SLOW_LINK = "4mbit"
#: A stated grid, a refined run through its stages, weights, and the two solvers that deal out trials.
CASES = [
    ("tests/cases/small-wall.toml", "stop.steps=1500"),
    ("inputs/tube-tanks.toml", "stop={steps=1500}"),
    ("inputs/cavity.toml", "stop={steps=300}"),
    ("inputs/pumped-chamber.toml", "stop={steps=2}"),
    ("inputs/tracer.toml", "stop={steps=2}"),
]
#: Open MPI starts its daemon on a host through this, as it would through ssh.
AGENT = """#!/bin/sh
host=$1
shift
exec ip netns exec "$host" unshare --uts sh -c "hostname $host; $*"
"""


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@dataclass
class Cluster:
    program: Path
    work: Path
    #: The namespace of the bridge and the launcher.
    head: str
    hosts: list[str]

    def processes(self, host: str) -> list[int]:
        return [int(pid) for pid in ip("netns", "pids", host).split()]

    def bytes_sent(self, host: str) -> int:
        link = json.loads(ip("-n", host, "-json", "-stats", "link", "show", "eth0"))[0]
        return int(link["stats64"]["tx"]["bytes"])

    def command(self, hosts: list[str], *arguments: str) -> list[str]:
        """The ranks of one host share memory, and all else goes over TCP."""
        options = {
            "plm_rsh_agent": str(self.work / "agent"),
            "plm_rsh_no_tree_spawn": "1",
            "pml": "ob1",
            "btl": "self,vader,tcp",
            "btl_tcp_if_include": f"{SUBNET}.0/24",
            "oob_tcp_if_include": f"{SUBNET}.0/24",
            # All hosts share this machine's cores.
            "mpi_yield_when_idle": "1",
        }
        words = ["ip", "netns", "exec", self.head, os.environ.get("MPIRUN", "mpirun"), "--bind-to", "none"]
        words += [word for name, value in options.items() for word in ("--mca", name, value)]
        words += ["--host", ",".join(f"{host}:{RANKS_PER_HOST}" for host in hosts)]
        return [*words, "-n", str(RANKS_PER_HOST * len(hosts)), str(self.program), *arguments]

    def compare(self, title: str, hosts: list[str], output: Path, case: str, change: str) -> None:
        """Runs or resumes in `output`, and ends the script unless the bits are those of one rank."""
        arguments = [str(ROOT / case), f"--set={change}", "--quiet", "--resume"]
        alone = self.work / f"alone-{output.name}"
        subprocess.run([self.program, *arguments, f"--output={alone}"], check=True, capture_output=True)
        sent_before = self.bytes_sent(hosts[-1])
        words = self.command(hosts, *arguments, f"--output={output}")
        ended = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True, timeout=600)
        if ended.returncode != 0:
            sys.exit(f"error: {title} ended with {ended.returncode}:\n{ended.stderr}")
        if different := differences(output, alone):
            sys.exit(f"error: in {title} these differ from one rank's: {', '.join(different)}")
        performance = json.loads((output / "summary.json").read_text())["performance"]
        megabytes = (self.bytes_sent(hosts[-1]) - sent_before) / 1e6
        print(
            f"{title}: the same bits on {performance['ranks']} ranks of {len(hosts)} hosts; "
            f"{performance['loop_seconds']:.1f} s, and {megabytes:.1f} MB over one host's link",
            flush=True,
        )


@contextmanager
def cluster(program: Path, work: Path) -> Iterator[Cluster]:
    head, *hosts = [f"vrdsmc{os.getpid()}-{number}" for number in range(HOSTS + 1)]
    (work / "agent").write_text(AGENT)
    (work / "agent").chmod(0o755)
    made = Cluster(program, work, head, hosts)
    names = []
    try:
        for name in (head, *hosts):
            ip("netns", "add", name)
            names.append(name)
            ip("-n", name, "link", "set", "lo", "up")
        ip("-n", head, "link", "add", "switch", "up", "type", "bridge")
        ip("-n", head, "address", "add", f"{SUBNET}.1/24", "dev", "switch")
        for number, host in enumerate(hosts, 2):
            ip("-n", head, "link", "add", f"port{number}", "type", "veth", "peer", "eth0", "netns", host)
            ip("-n", head, "link", "set", f"port{number}", "master", "switch", "up")
            ip("-n", host, "address", "add", f"{SUBNET}.{number}/24", "dev", "eth0")
            ip("-n", host, "link", "set", "eth0", "up")
        yield made
    finally:
        for name in names:
            for pid in made.processes(name):
                os.kill(pid, signal.SIGKILL)
            ip("netns", "delete", name)


def with_slow_link(own: Cluster) -> None:
    shape = ["ip", "netns", "exec", own.hosts[-1], "tc", "qdisc"]
    limit = ["tbf", "rate", SLOW_LINK, "burst", "4k", "latency", "200ms"]
    subprocess.run([*shape, "add", "dev", "eth0", "root", *limit], check=True)
    own.compare(f"a link of {SLOW_LINK}/s", own.hosts, own.work / "slow", *CASES[0])
    subprocess.run([*shape, "delete", "dev", "eth0", "root"], check=True)


def with_host_killed(own: Cluster) -> None:
    case, output = CASES[0][0], own.work / "killed"
    endless = ["--set=stop.steps=1000000000", "--set=output.checkpoint_interval=0.2", f"--output={output}"]
    words = own.command(own.hosts, str(ROOT / case), *endless)
    with subprocess.Popen(
        words, env=ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as launcher:
        try:
            wait_until((output / "checkpoint.h5").exists, "no checkpoint was written")
            time.sleep(1)
            for pid in own.processes(own.hosts[-1]):
                os.kill(pid, signal.SIGKILL)
            killed = time.monotonic()
            wait_until(lambda: launcher.poll() is not None, "the launcher hangs")
            wait_until(lambda: not any(map(own.processes, own.hosts)), "a rank was left hanging")
        finally:
            launcher.terminate()
    if launcher.returncode == 0:
        sys.exit("error: the run that lost a host ended with 0")
    print(f"a host killed: all ranks were gone in {time.monotonic() - killed:.1f} s", flush=True)
    # A limit that is already behind shows how far it got.
    asked = own.command(
        own.hosts[:1], str(ROOT / case), "--resume", "--set=stop.steps=1", f"--output={output}"
    )
    subprocess.run(asked, env=ENVIRONMENT, check=True, capture_output=True)
    steps = json.loads((output / "summary.json").read_text())["steps"]
    if steps <= 1:
        sys.exit("error: the run began afresh")
    own.compare(f"resumed at step {steps}", own.hosts[:-1], output, case, f"stop.steps={steps + 500}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    program = parser.parse_args().program.resolve()
    if os.geteuid() != 0:
        parser.error("network namespaces need root")
    with tempfile.TemporaryDirectory() as work, cluster(program, Path(work)) as own:
        for case, change in CASES:
            own.compare(case, own.hosts, own.work / Path(case).stem, case, change)
        with_slow_link(own)
        with_host_killed(own)


if __name__ == "__main__":
    main()
