#!/usr/bin/env python3
"""Reruns the verification studies, and writes their results into docs/verification.md.

It runs target/release/vrdsmc, or $VRDSMC. The exit code is 1 if a check misses that
known_misses.py does not list. The studies `generated` and `accuracy` keep each case's outcome in
results/verify/, and build their sections from all that are there.
"""

import argparse
import sys
from collections.abc import Callable

import accuracy
import devices
import error_bars
import flight
import generated
import hot_gas
import inflow
import oscillation
import overview
import paper
import slabs
import steadiness
import vacuum
from known_answers import EASY
from page import Section
from records import Selection

import dispersion
import tracer

STUDIES: list[Callable[[Section, float], None]] = [
    generated.generated,
    accuracy.accuracy,
    devices.peer,
    devices.free_molecular,
    vacuum.transmissions,
    vacuum.gas_loads,
    vacuum.molecular_speed,
    oscillation.oscillating_plates,
    oscillation.weights_in_time,
    oscillation.squeeze_film,
    oscillation.valve,
    hot_gas.vibration,
    hot_gas.reaction_rates,
    hot_gas.reacting_box,
    flight.cone,
    flight.shock_thickness,
    devices.containment,
    devices.viscosities,
    slabs.slabs,
    slabs.signals,
    paper.kernel,
    paper.kernel_width,
    paper.transients,
    paper.cavity,
    paper.creep,
    devices.channel,
    devices.slow_air,
    error_bars.coverage,
    error_bars.short_runs,
    inflow.wall_drag,
    inflow.inflow_coverage,
    steadiness.slow_start,
    steadiness.rules,
    tracer.perlmutter,
    tracer.tracer_speed,
    tracer.tracer_coverage,
    dispersion.stijnen,
    dispersion.plumes,
    dispersion.dispersion_coverage,
]
#: What scripts/test runs.
QUICK = [devices.viscosities, generated.generated]
QUICK_CASES = Selection(f"0:{EASY}", seconds=20, is_recorded=False)


def main() -> int:
    studies = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="STUDY", help=f"all by default: {', '.join(studies)}")
    parser.add_argument(
        "--effort", type=float, default=1.0, help="scales the length of the runs, or their number"
    )
    parser.add_argument("--dry", action="store_true", help="print the results, and leave the page alone")
    parser.add_argument("--quick", action="store_true", help="a dry run of the studies that take a minute")
    parser.add_argument("--summary", action="store_true", help="run nothing, and recount the page's summary")
    lists = parser.add_argument_group("for generated and accuracy")
    lists.add_argument(
        "--cases", default="", help="numbers, ranges A:B or beginnings of names, with commas; 0:0 runs none"
    )
    lists.add_argument("--seconds", type=float, help="the most that a case may take")
    lists.add_argument("--resume", action="store_true", help="pass over the cases that have an outcome")
    arguments = parser.parse_args()
    selection = Selection(arguments.cases, arguments.seconds, arguments.resume)
    if arguments.quick:
        arguments.names, arguments.dry, selection = [study.__name__ for study in QUICK], True, QUICK_CASES
    if unknown := set(arguments.names) - set(studies):
        parser.error(f"no such study: {', '.join(unknown)}")
    known_misses = undecided = 0
    new_misses: list[str] = []
    for name in [] if arguments.summary else arguments.names or studies:
        section = Section(name, studies[name].__doc__ or name, arguments.effort, arguments.dry, selection)
        studies[name](section, arguments.effort)
        section.publish()
        known_misses += section.known_misses
        undecided += section.undecided
        new_misses += section.new_misses
        if not arguments.dry:
            overview.publish()
    if arguments.summary and not arguments.dry:
        overview.publish()
    if arguments.summary or arguments.quick:
        new_misses += overview.faults()
    if not arguments.summary:
        print(f"{undecided} undecided, {known_misses} known misses, {len(new_misses)} new ones")
    print(*new_misses, sep="\n")
    return 1 if new_misses else 0


if __name__ == "__main__":
    sys.exit(main())
