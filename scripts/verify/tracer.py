#!/usr/bin/env python3
"""Checks the tracer solver, and prints Perlmutter's Table I anew.

It runs target/release/vrdsmc, or $VRDSMC. The exit code is 1 if a check misses.
"""

import sys
from math import sqrt
from statistics import median

import runs

import trials
from trials import METHOD, Report, Settings, samples, timed

REFERENCE = runs.table("diffusion.csv")
#: Each estimator's settings, and its deviations in Table I at the four gaps.
ESTIMATORS: dict[str, tuple[Settings, tuple[float, ...]]] = {
    "off": ({METHOD: "off"}, (0.923, 0.7494, 0.578, 0.224)),
    "next-event": ({METHOD: "next-event"}, (0.867, 0.7188, 0.527, 0.238)),
    "birth-bias": ({METHOD: "birth-bias"}, (0.741, 0.7185, 0.527, 0.238)),
    "collision-bias, 1": (
        {METHOD: "collision-bias", "variance_reduction.terms": 1},
        (0.1568, 0.5728, 0.463, 0.2759),
    ),
    "collision-bias, 3": ({METHOD: "collision-bias"}, (0.116, 0.336, 0.402, 0.183)),
    "roulette": ({METHOD: "roulette"}, (0.115, 0.259, 0.244, 0.168)),
    "backward": ({METHOD: "backward"}, ()),
}


def at_gap(gap: float) -> Settings:
    return {"tracer.knudsen": 1 / gap}


def table(report: Report) -> None:
    count = report.scaled(1e6)
    overhead = trials.overhead("tracer", {})
    report.table(
        f"Table I, from {count} histories. z is the distance from the reference, in errors.",
        *(
            "L/λ",
            "Method",
            "Density ratio",
            "z",
            "z of flux",
            "Deviation",
            "Paper's",
            "CPU s",
            "Efficiency, 1/s",
        ),
    )
    for column, (gap, flux, density) in enumerate(REFERENCE):
        for label, (settings, paper) in ESTIMATORS.items():
            run, seconds = timed("tracer", {**settings, **at_gap(gap), **samples(count)})
            found, seconds = run["density_ratio"], max(seconds - overhead, 1e-3)
            z = [
                (ours.value - exact) / ours.error
                for ours, exact in [(found, density), (run["flux_ratio"], flux)]
            ]
            deviation = found.error * sqrt(count)
            report.row(
                f"{gap:g}",
                label,
                f"{found.value:.6f}",
                *(report.check(f"{value:+.1f}", abs(value) < 4) for value in z),
                f"{deviation:.3g}",
                f"{paper[column]:g} ({100 * (deviation / paper[column] - 1):+.0f} %)" if paper else "",
                f"{seconds:.2f}",
                f"{1 / (found.error**2 * seconds):.1e}",
            )


def deviations(report: Report) -> None:
    """Checks the biased estimators at the paper's sample size, with which an unbounded variance grows."""
    gaps = REFERENCE["l_over_lambda"]
    title = "Deviations from 10 000 histories, median of 9 seeds, against Table I"
    report.table(title, "Method", *(f"L/λ = {gap:g}" for gap in gaps))
    for label, (settings, paper) in list(ESTIMATORS.items())[:-1]:
        cells = []
        for gap, printed in zip(gaps, paper, strict=True):
            base = {**settings, **at_gap(gap), **samples(10_000)}
            errors = [
                runs.run("tracer", {**base, "run.seed": seed})["density_ratio"].error for seed in range(1, 10)
            ]
            deviation = 100 * median(errors)
            excess = deviation / printed - 1
            met = abs(excess) <= 0.25 or label in ("off", "next-event")
            cells.append(report.check(f"{deviation:.3g} ({100 * excess:+.0f} %)", met))
        report.row(label, *cells)


def efficiency(report: Report) -> None:
    """Runs have their default profile, and are long enough for their start not to count."""
    report.table("Efficiency for the density, 1/s: medians of 5 seeds", "L/λ", "off", "backward", "Ratio")
    for gap in REFERENCE["l_over_lambda"]:
        medians = []
        for method in ("off", "backward"):
            settings = {METHOD: method, **at_gap(gap), **samples(report.scaled(2e7 / (1 + gap)))}
            timings = [timed("tracer", {**settings, "run.seed": seed}) for seed in range(1, 6)]
            medians.append(
                median(1 / (run["density_ratio"].error ** 2 * seconds) for run, seconds in timings)
            )
        ratio = medians[1] / medians[0]
        verdict = report.check(f"{ratio:.0f}", ratio >= (100 if gap == 50 else 10))
        report.row(f"{gap:g}", *(f"{value:.1e}" for value in medians), verdict)


def coverage(report: Report) -> None:
    gap, flux, density = REFERENCE[2]
    settings = {**at_gap(gap), "stop": "{precision={density_ratio='0.3 %'}}"}
    exact = {"density_ratio": density, "flux_ratio": flux}
    trials.coverage(report, [(f"backward, L = {gap:g} λ, to 0.3 %", "tracer", settings, exact)])


def ranks(report: Report) -> None:
    trials.speedup(report, "tracer", samples(report.scaled(3e7)))


if __name__ == "__main__":
    sys.exit(trials.main(__doc__, [table, deviations, efficiency, coverage, ranks]))
