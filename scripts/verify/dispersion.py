#!/usr/bin/env python3
"""Checks the dispersion solver, and repeats Stijnen's experiments.

It runs target/release/vrdsmc, or $VRDSMC. The exit code is 1 if a check misses.
"""

import subprocess
import sys
import tempfile
from math import sqrt

import numpy as np
import runs
from runs import Estimate

import trials
from trials import METHOD, Report, Settings, samples, timed

INTAKE, NEAR, FAR = "intake.concentration", "near.concentration", "far.concentration"
PARTICLES = "variance_reduction.backward_particles"
PLANE: Settings = {"dispersion.release": "[0, 0]", "receptor.intake.at": "[0.5, 0.5]"}
#: Settings, the mean, a plain path's deviation, and a controlled one's times √steps.
EXPERIMENTS: dict[str, tuple[Settings, float, float, float]] = {
    "1D": ({}, 0.339517, 0.43938, 0.8549),
    "2D": (PLANE, 0.115272, 0.28597, 0.6748),
}
#: The receptors of inputs/shear-plume.toml, each on its own.
ONLY_NEAR: Settings = {"receptor": "{near={at=[2, 0.5], variance=0.1}}"}
ONLY_FAR: Settings = {"receptor": "{far={at=[7, 6], variance=[0.023333, 0.01]}}"}


def sheared(at: tuple[float, float], variance: tuple[float, float]) -> float:
    """The exact concentration for inputs/shear-plume.toml."""
    covariance, offset = np.array([[7 / 3, 1], [1, 1]]) + np.diag(variance), np.array(at) - [1, 0]
    exponent = offset @ np.linalg.solve(covariance, offset)
    return float(np.exp(-exponent / 2) / (2 * np.pi * np.sqrt(np.linalg.det(covariance))))


EXACT = {NEAR: sheared((2, 0.5), (0.1, 0.1)), FAR: sheared((7, 6), (0.023333, 0.01))}


def goal(name: str, precision: str) -> Settings:
    return {"stop": f"{{precision={{'{name}'='{precision}'}}}}"}


def agreement(report: Report, found: Estimate, reference: Estimate) -> str:
    gap = found - reference
    return report.check(f"{found.value:.5g} ± {found.error:.2g}", abs(gap.value) < 4 * gap.error)


def stijnen(report: Report) -> None:
    report.table("Table 1; the exact mean is 0.3395", "Paths", "Steps", "off", "analytic")
    for paths, steps in [(10, 1000), (10, 10_000), (100, 1000), (100, 10_000)]:
        settings = {**samples(paths), "run.time_step": 1 / steps}
        found = [
            runs.run("dispersion", {**settings, METHOD: method})[INTAKE] for method in ("off", "analytic")
        ]
        report.row(str(paths), str(steps), *(agreement(report, one, Estimate(0.339517)) for one in found))

    paths = report.scaled(20_000)
    report.table(
        f"Deviations of a path, from {paths} paths of 1000 steps", "", "Method", "Mean", "Deviation", "Exact"
    )
    for label, (experiment, mean, plain, controlled) in EXPERIMENTS.items():
        for method, exact in [("off", plain), ("analytic", controlled / sqrt(1000)), ("auto", None)]:
            one = runs.run("dispersion", {**experiment, **samples(paths), METHOD: method})[INTAKE]
            deviation = one.error * sqrt(paths)
            verdict = report.check(f"{deviation:.4g}", exact is None or abs(deviation / exact - 1) < 0.05)
            report.row(
                label,
                method,
                agreement(report, one, Estimate(mean)),
                verdict,
                f"{exact:.4g}" if exact else "",
            )


def particles(report: Report) -> None:
    paths = report.scaled(20_000)
    report.table(
        f"Backward particles, with {paths} paths of 100 steps. The gain is in variance.",
        *("", "Particles", "Mean", "Gain", "CPU s, backward pass", "CPU s, paths"),
    )
    for label, (experiment, mean, plain, _) in EXPERIMENTS.items():
        base = {**experiment, "run.time_step": 0.01}
        overhead = trials.overhead("dispersion", base)
        for count in (10, 100, 1000, 10_000, 100_000):
            settings = {**base, METHOD: "particles", PARTICLES: count}
            backward = timed("dispersion", {**settings, **samples(1)})[1]
            run, seconds = timed("dispersion", {**settings, **samples(paths)})
            report.row(
                label,
                str(count),
                agreement(report, run[INTAKE], Estimate(mean)),
                f"{plain**2 / paths / run[INTAKE].error ** 2:.3g}",
                f"{max(backward - overhead, 0):.2f}",
                f"{max(seconds - backward, 0):.2f}",
            )


def race(report: Report, case: str, settings: Settings, name: str, exact: float | None) -> None:
    """Both run to 0.1 %, with different seeds. Without an exact value, the plain run is the reference."""
    report.table(
        f"{case}, to 0.1 %; CPU time of the whole process", "Method", "Value", "Paths", "CPU s", "Sooner"
    )
    settings = {**settings, **goal(name, "0.1 %")}
    plain, plain_seconds = timed(case, {**settings, METHOD: "off", "run.seed": 2})
    run, seconds = timed(case, {**settings, METHOD: "particles"})
    reference = plain[name] if exact is None else Estimate(exact)
    sooner = report.check(f"{plain_seconds / seconds:.1f}", plain_seconds >= 10 * seconds)
    for method, one, time, ratio in [("off", plain, plain_seconds, ""), ("particles", run, seconds, sooner)]:
        report.row(
            method, agreement(report, one[name], reference), str(one.summary["samples"]), f"{time:.2f}", ratio
        )


def shear(report: Report) -> None:
    race(report, "shear-plume", ONLY_NEAR, NEAR, EXACT[NEAR])
    print(f"\nExact: {EXACT[NEAR]:.5g}")


def cavity(report: Report) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        flow = [runs.PROGRAM, str(runs.ROOT / "inputs/cavity.toml"), "--quiet", "--output", scratch + "/flow"]
        subprocess.run([*flow, "--set", "domain.cells=[20,20]", "--set", "stop={samples=5000}"], check=True)
        race(
            report, "cavity-plume", {"dispersion.velocity.file": f"'{scratch}/flow/fields.hdf'"}, INTAKE, None
        )


def tail(report: Report) -> None:
    report.table(
        f"A narrow receptor 6 deviations out, to 1 %; exact: {EXACT[FAR]:.5g}", "Value", "Paths", "CPU s"
    )
    run, seconds = timed("shear-plume", {**ONLY_FAR, **goal(FAR, "1 %")})
    value = agreement(report, run[FAR], Estimate(EXACT[FAR]))
    report.row(value, str(run.summary["samples"]), report.check(f"{seconds:.2f}", seconds < 10))


def coverage(report: Report) -> None:
    """`auto` picks each of its three methods: the last because of the side."""
    small: Settings = {"domain.cells": "[4, 4]", "stop": f"{{precision={{'{NEAR}'='1 %', '{FAR}'='1 %'}}}}"}
    side: Settings = {
        METHOD: "auto",
        "run.time_step": 0.01,
        "domain.x": "[-1, 50]",
        "domain.cells": 4,
        **goal(INTAKE, "0.2 %"),
    }
    # The receptor's own Gaussian lies within the domain to 1e-6.
    mirrored = sum(np.exp(-(x**2) / 2.2) / sqrt(2.2 * np.pi) for x in (0.5, 2.5))
    cases = [
        ("analytic (near) and importance (far), to 1 %", "shear-plume", small, EXACT),
        ("particles, beside a wall, to 0.2 %", "dispersion", side, {INTAKE: mirrored}),
    ]
    trials.coverage(report, cases)


def ranks(report: Report) -> None:
    trials.speedup(report, "shear-plume", {**ONLY_NEAR, METHOD: "particles", **samples(report.scaled(2e6))})


if __name__ == "__main__":
    sys.exit(trials.main(__doc__, [stijnen, particles, shear, cavity, tail, coverage, ranks]))
