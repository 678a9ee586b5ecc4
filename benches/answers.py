#!/usr/bin/env python3
"""Seconds to an answer of the same total error, in vrdsmc and in SPARTA, for docs/performance.md.

$SPARTA is the path of a SPARTA that has `collide_modify partners subcell`, from its pull request 647.
vrdsmc runs each flow to its goal, with default settings. SPARTA's time is extrapolated from two runs.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from math import hypot
from pathlib import Path
from statistics import geometric_mean

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "scripts/verify"))
from cases import DECKS, sphere_surf
from peer import header, row, sparta
from runs import Estimate, mean_of, run

#: SPARTA's samples are in so many batches.
BATCHES = 24

SPHERE = """
[gas]
species = "Ar"
number_density = 1e20
temperature = "300 K"
velocity = ["5 mach", 0, 0]
[domain]
x = ["-24 mfp", "32 mfp"]
y = [0, "32 mfp"]
z = [0, "32 mfp"]
[boundary]
x_min = { kind = "stream" }
x_max = { kind = "vacuum" }
y_min = { kind = "symmetry" }
z_min = { kind = "symmetry" }
y_max = { kind = "stream" }
z_max = { kind = "stream" }
[body.ball]
sphere = { radius = "10 mfp" }
"""


def half_circle_surf() -> str:
    """Of inputs/cylinder.toml, with the gas on the left of each line."""
    radius, angles = 0.1524, np.linspace(0, np.pi, 91)
    rows = ["Half of a circle\n\n91 points\n90 lines\n\nPoints\n"]
    rows += [f"{k} {radius * (1 - np.cos(a)):.9f} {radius * np.sin(a):.9f}" for k, a in enumerate(angles, 1)]
    return "\n".join([*rows, "\nLines\n", *(f"{k} {k} {k + 1}" for k in range(1, 91))]) + "\n"


@dataclass(frozen=True)
class Flow:
    name: str
    title: str
    case: str
    result: str
    #: The total error, as a fraction.
    goal: float
    axes: int
    #: SPARTA's steps in a batch, at its usual resolution.
    batch: int
    settings: dict[str, object] = field(default_factory=dict)
    body: Callable[[], str] = str


FLOWS = [
    Flow(
        "wall",
        "the wall's drag",
        "wall-paper",
        "plate.force_x",
        goal=0.003,
        axes=2,
        batch=400,
        settings={"domain": '{ x = ["-50 mfp", "75 mfp"], y = [0, "50 mfp"] }', "run": "{}"},
    ),
    Flow(
        "cylinder",
        "the cylinder's nose heat, Kn 0.01",
        "cylinder",
        "nose.heat_flux",
        goal=0.02,
        axes=2,
        batch=150,
        settings={"surface.nose": '{ of = "cylinder", x = [-0.01, 0.00333] }'},
        body=half_circle_surf,
    ),
    Flow("tube", "the tube's flow, δ = 10", "tube-tanks", "x_max.mass_flow", goal=0.02, axes=2, batch=1200),
    Flow(
        "sphere",
        "a sphere's drag in 3D, Kn 0.05",
        SPHERE,
        "ball.force_x",
        goal=0.01,
        axes=3,
        batch=60,
        body=lambda: sphere_surf(6000, 1.0),
    ),
]


@dataclass
class PeerRun:
    estimate: Estimate
    settling_seconds: float
    sampling_seconds: float


def theirs(flow: Flow, h: float, variables: dict[str, str]) -> PeerRun:
    """With cells and steps `h` times the deck's."""
    with tempfile.TemporaryDirectory() as scratch:
        directory = Path(shutil.copytree(DECKS, Path(scratch) / "decks"))
        (directory / "body.surf").write_text(flow.body())
        (directory / "deck").write_text(f"seed 1\ninclude in.goal-{flow.name}\n")
        usual = {"h": h, "batch": flow.batch, "batches": BATCHES}
        words = [word for name, value in (usual | variables).items() for word in ("-var", name, str(value))]
        peer = sparta(["-in", "deck", *words], directory)
    lines = peer.output[peer.output.rindex("Step ") :].splitlines()
    return PeerRun(mean_of(float(line.split()[1]) for line in lines[2 : 2 + BATCHES]), *peer.loop_seconds)


def extrapolated(flow: Flow, fine: PeerRun, coarse: PeerRun, ours: Estimate) -> tuple[float, float, float]:
    """SPARTA's seconds to the goal at its best h, that h, and its relative bias at h = 1.

    The bias is the departure from `ours`, less one combined error, and is taken to fall as h². Both favour
    SPARTA. The particles go as 1/h^axes and the steps as 1/h. A sample's variance goes as one over its
    particles times its duration.
    """
    departures = [((peer.estimate - ours) / ours.value, h) for peer, h in ((fine, 1), (coarse, 2))]
    bias = max(0, *((abs(own.value) - own.error) / h**2 for own, h in departures))
    noise = fine.estimate.error / abs(fine.estimate.value)

    def seconds(h: float) -> float:
        room = flow.goal**2 - (bias * h * h) ** 2
        if room <= 0:
            return float("inf")
        return fine.settling_seconds / h ** (flow.axes + 1) + fine.sampling_seconds * noise**2 / room / h

    best = min(map(float, np.geomspace(0.05, 2, 200)), key=seconds)
    return seconds(best), best, bias


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", nargs="*", default=[flow.name for flow in FLOWS])
    parser.add_argument("--seeds", type=int, default=1, help="our time is the mean over so many")
    parser.add_argument("--var", nargs=2, action="append", default=[], help="a variable of the decks")
    given = parser.parse_args()
    header(
        "Goal",
        "Ours ± total error",
        "Particle-steps",
        "Seconds",
        "SPARTA at h = 1 ± noise",
        "Its bias, %",
        "Best h",
        "Seconds (extrapolated)",
        "Ratio",
    )
    ratios = []
    for flow in (flow for flow in FLOWS if flow.name in given.flows):
        goal = f'{{ accuracy = {{ "{flow.result}" = "{100 * flow.goal:g} %" }} }}'
        seeds = range(1, given.seeds + 1)
        runs = [run(flow.case, flow.settings | {"stop": goal, "run.seed": seed}) for seed in seeds]
        entry = runs[0].summary["results"][flow.result]
        ours = Estimate(entry["value"], hypot(entry["error"], entry["bias"]))
        fine, coarse = (theirs(flow, h, dict(given.var)) for h in (1, 2))
        seconds, best, bias = extrapolated(flow, fine, coarse, ours)
        own_seconds = sum(one.seconds for one in runs) / len(runs)
        ratios.append(seconds / own_seconds)
        row(
            f"{flow.title}, to {100 * flow.goal:g} %",
            f"{ours.value:.4g} ± {ours.error:.2g}",
            f"{sum(one.summary['particle_steps'] for one in runs) / len(runs):.1e}",
            f"{own_seconds:.0f}",
            f"{fine.estimate.value:.4g} ± {fine.estimate.error:.2g}",
            f"{100 * bias:.2f}",
            f"{best:.2f}",
            f"{seconds:.0f}",
            f"{ratios[-1]:.1f}",
        )
    if ratios:
        row("geometric mean", *[""] * 7, f"{geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
