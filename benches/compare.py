#!/usr/bin/env python3
"""Times vrdsmc and SPARTA in turn on the same cores, and prints the tables of docs/performance.md.

$SPARTA is the path of SPARTA's MPI program. It runs target/release/vrdsmc, or $VRDSMC.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean, median, stdev

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "scripts/verify"))
from cases import BOX, CAVITY, DECKS, SIX, SPHERE, WALL, Case, couette
from peer import Peer, header, row, sparta
from runs import Run, each, run

#: We take this many times SPARTA's steps, so that both run for about as long.
LONGER = 6


def theirs(case: Case, ranks: int = 1) -> Peer:
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "deck").write_text(case.deck(Path(scratch)))
        return sparta(["-in", "deck"], Path(scratch), ranks)


def ours(case: Case, ranks: int = 1, stop: str = "") -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        return run(case.toml(Path(scratch), stop or f"steps = {LONGER * case.steps}"), ranks=ranks)


def peak(result: Run) -> float:
    return float(result.summary["performance"]["peak_resident_bytes"]["max"])


def race(cases: list[Case], ranks: int, repeats: int) -> list[float]:
    """Prints each case's medians, and returns its median ratio."""
    phases = ("move", "sort", "collide", "sample", "statistics", "exchange", "waiting")
    header(
        f"{ranks} rank{'s' * (ranks > 1)}",
        "SPARTA, ns",
        "Ours, ns",
        "Ratio (least to most)",
        f"{', '.join(phases)}, %",
    )
    medians = []
    for case in cases:
        pairs = [(theirs(case, ranks), ours(case, ranks)) for _ in range(repeats)]
        ratios = [peer.nanoseconds / own.step_nanoseconds for peer, own in pairs]
        medians.append(median(ratios))
        last = pairs[-1][1].summary
        shares = ", ".join(
            f"{100 * last['performance']['phases'][phase] / last['loop_seconds']:.0f}" for phase in phases
        )
        times = (
            median(peer.nanoseconds for peer, _ in pairs),
            median(own.step_nanoseconds for _, own in pairs),
        )
        row(
            case.name,
            *(f"{ns:.1f}" for ns in times),
            f"{medians[-1]:.1f} ({min(ratios):.1f} to {max(ratios):.1f})",
            shares,
        )
        if case is BOX and ranks == 1:
            row(
                "its peak memory, MB",
                f"{pairs[-1][0].peak_bytes / 1e6:.0f}",
                f"{peak(pairs[-1][1]) / 1e6:.0f}",
                "",
                "",
            )
    return medians


def wall(repeats: int) -> None:
    race([WALL], 1, repeats)


def speed(repeats: int, ranks: int = 1) -> None:
    row("geometric mean", "", "", f"{geometric_mean(race(SIX, ranks, repeats)):.1f}", "")


def speed_on_two(repeats: int) -> None:
    speed(repeats, ranks=2)


def weights(repeats: int) -> None:
    race([CAVITY, replace(CAVITY, name="2D cavity, plain", method="off")], 1, repeats)


def memory(_: int) -> None:
    """Slopes of peak memory, at the step where the cells hold the most batches."""
    base, crowded, fine = (
        ours(replace(WALL, per_cell=count, cells=cells), stop="steps = 220")
        for count, cells in ((20, [250, 100]), (80, [250, 100]), (5, [500, 200]))
    )
    header("Memory", "Bytes")
    row(
        "a particle",
        f"{(peak(crowded) - peak(base)) / (crowded.summary['particles'] - base.summary['particles']):.1f}",
    )
    row("a cell", f"{(peak(fine) - peak(base)) / 75000:.0f}")
    stream = np.ones(60_000_000, dtype=np.float32)
    began = time.monotonic()
    for _pass in range(10):
        stream += 1
    row(
        "read and written in a second by one core, in place",
        f"{10 * stream.nbytes / (time.monotonic() - began):.2g}",
    )


def growth(_: int) -> None:
    header("Case", "Particles", "ns a particle-step", "Bytes a particle")
    cases = [
        replace(BOX, name="3D box", ranges=[(0, 20), (0, 20), (0, n / 2)], cells=[40, 40, n])
        for n in (64, 624)
    ]
    cases += [
        replace(SPHERE, name=f"3D sphere, {count:.0e} triangles", body=str(count)) for count in (1000, 10**6)
    ]
    for case in cases:
        result = ours(case, stop=f"steps = {200 if case.body else 32}")
        particles = result.summary["particles"]
        row(
            case.name, f"{particles:.1e}", f"{result.step_nanoseconds:.1f}", f"{peak(result) / particles:.0f}"
        )


def scaling(repeats: int) -> None:
    """Two unconnected runs at once show what the machine allows, since its cores share cache and memory."""

    def cost(ranks: int) -> float:
        return ours(WALL, ranks, "steps = 4000").step_nanoseconds

    times = [(cost(1), cost(2), max(each(cost, [1, 1])) / 2) for _ in range(repeats)]
    header("Wall case, 4,000 steps", "Speed over that of one rank (least to most)")
    for column, name in ((1, "two ranks"), (2, "two unconnected runs at once")):
        ratios = [repeat[0] / repeat[column] for repeat in times]
        row(name, f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


def answers(_: int) -> None:
    """Seconds to a precision on the same grid and one rank. SPARTA's are extrapolated from its variance."""
    header("Goal", "Ours, s", "SPARTA, s (extrapolated)")
    # in.wall gives the drag to 0.119 % in 10,000 steps, after 5,000 of warm-up.
    seconds = theirs(WALL).nanoseconds * 1e-9 * 5e5 * (5000 + 10000 * 1.19**2)
    drag = run("wall-paper", {"stop": '{ precision = { plate.force_x = "0.1 %" } }'})
    row("wall drag to 0.1 %", f"{drag.seconds:.0f}", f"{seconds:.0f}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("gas.species", "gas.vss"):
            (Path(scratch) / name).symlink_to(DECKS / name)
        variables = {"u": 10, "t": 300, "cold": 300, "hot": 300, "warm": 1000, "batch": 250, "batches": 40}
        peer = sparta(
            [
                "-in",
                str(DECKS / "in.slab"),
                *(word for k, v in variables.items() for word in ("-var", k, str(v))),
            ],
            Path(scratch),
        )
    shears = [
        float(words[2])
        for line in peer.output.splitlines()
        if len(words := line.split()) == 6 and words[0].isdigit()
    ][1:]
    for wall_speed in (10, 1, 0.01):
        case = couette(wall_speed)
        walls = {f"boundary.{side}.velocity": velocity for side, velocity in case.wall_velocities.items()}
        result = run(
            "couette-mach1", walls | {"gas.temperature": 300, "stop.precision": '{ x_min.force_y = "1 %" }'}
        )
        batches = (stdev(shears) / (0.01 * result["x_min.force_y"].value)) ** 2
        row(
            f"Couette stress to 1 %, walls at ±{wall_speed} m/s",
            f"{result.seconds:.1f}",
            f"{batches * 250 * 2e4 * peer.nanoseconds * 1e-9:.2g}",
        )


def main() -> None:
    parts: list[Callable[[int], None]] = [
        wall,
        speed,
        speed_on_two,
        weights,
        memory,
        growth,
        scaling,
        answers,
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[part.__name__ for part in parts])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if "SPARTA" not in os.environ and set(arguments.parts) - {"memory", "growth", "scaling"}:
        parser.error("set SPARTA to the path of SPARTA's MPI program")
    for part in parts:
        if part.__name__ in arguments.parts:
            part(arguments.repeats)


if __name__ == "__main__":
    main()
