#!/usr/bin/env python3
"""Reacting air past a cylinder in vrdsmc and in SPARTA, with the same files, grid, step and particles.

$SPARTA is the path of SPARTA's program. It runs target/release/vrdsmc, or $VRDSMC.
"""

import re
import shutil
import sys
import tempfile
from math import cos, pi, sin
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "scripts/verify"))
from cases import DECKS
from page import show
from peer import sparta
from runs import BOLTZMANN, mean_of, run

SEGMENTS, RADIUS = 60, 0.1
CASE = """
[gas]
species = {{ N2 = 0.79, O2 = 0.21 }}
number_density = 2e20
temperature = 200
velocity = [7000, 0, 0]
species_file = "{folder}/air.species"
vss_file = "{folder}/air.vss"
chemistry = "{folder}/air.tce"

[domain]
x = [-0.2, 0.2]
y = [0, 0.24]
cells = [100, 60]

[boundary]
x_min.kind = "stream"
x_max.kind = "vacuum"
y_min.kind = "symmetry"
y_max.kind = "stream"

[body.cylinder]
circle = {{ centre = [0, 0], radius = 0.1 }}
temperature = 1000

[run]
particles_per_cell = 10
time_step = 2e-7

[sampling]
steady = "fixed"
start = 3e-4

[stop]
steps = 4500
"""


def mechanism() -> str:
    """Park's forward rates, and fits to the reverse exchanges. Recombination is too rare here to matter."""
    lines = []

    def add(equation: str, kind: str, rate: tuple[float, float, float], heat: float) -> None:
        numbers = f"{rate[2] * BOLTZMANN:e} {rate[0] / 6.02214e29:e} {rate[1]} {heat * BOLTZMANN:e}"
        lines.extend([equation, f"{kind} A 1 {numbers}"])

    for partner in ("N2", "O2", "NO", "N", "O"):
        is_atom = len(partner) == 1
        add(f"N2 + {partner} --> N + N + {partner}", "D", (3e22 if is_atom else 7e21, -1.6, 113200), -113200)
        add(f"O2 + {partner} --> O + O + {partner}", "D", (1e22 if is_atom else 2e21, -1.5, 59360), -59360)
        add(
            f"NO + {partner} --> N + O + {partner}",
            "D",
            (5e15 if partner in ("N2", "O2") else 1.1e17, 0, 75500),
            -75500,
        )
    add("N2 + O --> NO + N", "E", (5.7e12, 0.42, 42938), -37700)
    add("NO + N --> N2 + O", "E", (1.3e12, 0.42, 5238), 37700)
    add("NO + O --> O2 + N", "E", (8.4e12, 0, 19400), -16140)
    add("O2 + N --> NO + O", "E", (3e13, 0, 3260), 16140)
    return "\n".join(lines) + "\n"


def outline() -> str:
    """The upper half, from the nose on."""
    angles = [pi * point / SEGMENTS for point in range(SEGMENTS + 1)]
    points = [
        f"{n + 1} {-RADIUS * cos(angle):.12f} {RADIUS * sin(angle):.12f}" for n, angle in enumerate(angles)
    ]
    lines = [f"{n} {n} {n + 1}" for n in range(1, SEGMENTS + 1)]
    header = f"half a circle\n\n{len(points)} points\n{len(lines)} lines"
    return "\n\n".join([header, "Points", "\n".join(points), "Lines", "\n".join(lines)]) + "\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(DECKS, folder, dirs_exist_ok=True)
        (folder / "air.tce").write_text(mechanism())
        (folder / "cylinder.surf").write_text(outline())
        peer = sparta(["-in", "in.reacting"], folder)
        ours = run(CASE.format(folder=folder))
    batches = re.findall(r"^ *\d+ +\d+ +(\S+) +(\S+) *$", peer.output.rsplit("Step ", 1)[1], re.MULTILINE)[1:]
    print("| | vrdsmc | SPARTA | Ratio |\n|---|---|---|---|")
    for column, (what, name) in enumerate([("Drag, N/m", "force_x"), ("Heat, W/m", "heat")]):
        found, theirs = ours[f"cylinder.{name}"], mean_of(float(batch[column]) for batch in batches)
        print(f"| {what} | {show(found)} | {show(theirs)} | {show(found.over(theirs))} |")
    step, peer_step = ours.step_nanoseconds, peer.nanoseconds
    print(f"| ns per particle-step | {step:.0f} | {peer_step:.0f} | {step / peer_step:.2f} |")


if __name__ == "__main__":
    main()
