"""What a stratified inflow saves, and whether the error bars stay true with it."""

from math import sqrt

import numpy as np
from page import Section, is_decisive
from runs import each, run, sparta

ORIFICE = """
[gas]
species = "Ar"
number_density = 1e20
temperature = "300 K"
[domain]
x = ["-6 mfp", "6 mfp"]
r = [0, "4 mfp"]
cells = [12, 4]
[boundary]
x_min = { kind = "stream" }
x_max = { kind = "vacuum" }
r_max = { kind = "wall" }
[body.tube]
box = { x = [0, "4 mfp"], r = ["2 mfp", "4 mfp"] }
"""
COARSE_WALL: dict[str, object] = {"domain.cells": "[50, 20]", "run.particles_per_cell": 6}


def precision(name: str, per_cent: float) -> dict[str, object]:
    return {"stop": f'{{ precision = {{ "{name}" = "{per_cent} %" }} }}'}


def wall_drag(section: Section, effort: float) -> None:
    """The work for the wall's drag"""
    seeds = range(1, 1 + int(4 * effort))
    section.text("`wall-paper.toml`, with a precision of 0.1 % on its drag as the only goal.")
    cases = [precision("plate.force_x", 0.1) | {"run.seed": seed} for seed in seeds]
    runs = each(lambda case: run("wall-paper", case), cases)
    for seed, one in zip(seeds, runs, strict=True):
        section.compare(
            f"Drag of seed {seed}, N/m", one["plate.force_x"], sparta("wall", "plate.force_x"), 0.003
        )
    work = [one.summary["particle_steps"] for one in runs]
    measured = f"{np.mean(work):.1e} ({min(work):.1e} to {max(work):.1e})"
    section.require("Particle-steps, mean of the seeds", measured, "7e9 at most", bool(np.mean(work) <= 7e9))


def inflow_coverage(section: Section, effort: float) -> None:
    """Error bars with a stratified inflow"""
    seeds = range(1, 1 + int(100 * effort))
    section.text(
        f"Runs that end by `stop.precision`. The share of {len(seeds)} seeds, in per cent, in which the "
        "goal's own result ± 1.96 errors covers the mean of all. The wall has 50 × 20 cells of 6 particles."
    )
    shares = []
    for title, case, settings, name, goal in [
        ("wall", "wall-paper", COARSE_WALL, "plate.force_x", 2),
        ("wall", "wall-paper", COARSE_WALL, "plate.force_x", 4),
        ("wall", "wall-paper", COARSE_WALL, "plate.heat", 10),
        ("tube into a vacuum", ORIFICE, {}, "x_max.mass_flow", 2),
    ]:
        cases = [(case, settings | precision(name, goal) | {"run.seed": seed}) for seed in seeds]
        runs = each(lambda own: run(*own), cases)
        mean = np.mean([one[name].value for one in runs])
        departures = np.array([(one[name].value - mean) / one[name].error for one in runs])
        shares.append(100 * np.mean(np.abs(departures) <= 1.96))
        section.row(
            ("Flow", "Goal", "Median steps", "Scatter over error", "Covered"),
            title,
            f"`{name}` to {goal} %",
            f"{np.median([one.summary['steps'] for one in runs]):.0f}",
            f"{departures.std(ddof=1):.2f}",
            f"{shares[-1]:.1f}",
        )
    share = float(np.mean(shares))
    noise = sqrt(share * (100 - share) / (len(shares) * len(seeds)))
    section.require(
        "Over all goals", f"{share:.1f} ± {noise:.1f}", "92 to 97", 92 <= share <= 97, is_decisive(noise, 2.5)
    )
