"""Runs SPARTA, which $SPARTA names, and prints tables."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Peer:
    #: For a particle-step.
    nanoseconds: float
    peak_bytes: int
    output: str
    #: Of each `run` command.
    loop_seconds: list[float]


def sparta(arguments: list[str], directory: Path, ranks: int = 1) -> Peer:
    command = ["mpirun", "-n", str(ranks)] * (ranks > 1) + [os.environ["SPARTA"], "-log", "none", *arguments]
    with subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        usage = os.wait4(process.pid, 0)[2]
    seconds, moves = re.findall(r"Loop time of (\S+)", output), re.findall(r"Particle moves += (\d+)", output)
    if not moves:
        raise RuntimeError(f"SPARTA failed:\n{output}")
    return Peer(
        1e9 * float(seconds[-1]) / int(moves[-1]), 1024 * usage.ru_maxrss, output, list(map(float, seconds))
    )


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))
