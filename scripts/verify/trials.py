"""What the studies of the tracer and dispersion solvers share: timing, coverage and their command line."""

import argparse
import resource
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import median

from runs import Run, each, run

Settings = Mapping[str, object]
METHOD = "variance_reduction.method"


class Report:
    """Prints Markdown tables, and counts the checks that miss."""

    def __init__(self, effort: float) -> None:
        self.effort, self.misses = effort, 0

    def table(self, title: str, *header: str) -> None:
        print(f"\n{title}\n")
        self.row(*header)
        print("|" + "---|" * len(header))

    def row(self, *cells: str) -> None:
        print("| " + " | ".join(cells) + " |", flush=True)

    def check(self, text: str, met: bool) -> str:
        self.misses += not met
        return text if met else f"{text} **missed**"

    def scaled(self, count: float) -> int:
        return max(1, round(self.effort * count))


def samples(count: float) -> Settings:
    return {"stop": f"{{samples={round(count)}}}"}


def timed(case: str, settings: Settings) -> tuple[Run, float]:
    """A run on one rank, and the CPU seconds of its whole process."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    return run(case, settings), spent() - before


def overhead(case: str, settings: Settings) -> float:
    """The CPU seconds of starting, and of writing the files."""
    return median(timed(case, {**settings, **samples(1)})[1] for _ in range(5))


def coverage(report: Report, cases: Iterable[tuple[str, str, Settings, Mapping[str, float]]]) -> None:
    """Each case has a label, an input, its settings and the exact values of some results."""
    seeds = report.scaled(1000)
    report.table(f"Intervals of ± 1.96 errors, over {seeds} seeds", "Case", "Result", "Covered, %")
    for label, case, settings, exact in cases:
        seeded = [(case, {**settings, "run.seed": seed}) for seed in range(1, seeds + 1)]
        runs = each(lambda arguments: run(*arguments), seeded)
        for name, value in exact.items():
            share = 100 * sum(abs(one[name].value - value) < 1.96 * one[name].error for one in runs) / seeds
            report.row(label, name, report.check(f"{share:.1f}", 92 <= share <= 97))


def speedup(report: Report, case: str, settings: Settings) -> None:
    """By the wall clock, so it needs two idle cores."""
    report.table("Two ranks against one, median of 3", "One rank, s", "Two ranks, s", "Ratio")
    one, two = (median(run(case, settings, n).summary["loop_seconds"] for _ in range(3)) for n in (1, 2))
    report.row(f"{one:.2f}", f"{two:.2f}", report.check(f"{one / two:.2f}", one / two >= 1.8))


def main(description: str | None, studies: Sequence[Callable[[Report], None]]) -> int:
    """Runs the studies that the command line names. `ranks` runs only if it is named."""
    named = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "names", nargs="*", metavar="STUDY", help=f"{', '.join(named)}; all but ranks by default"
    )
    parser.add_argument("--effort", type=float, default=1.0, help="scales the length or number of the runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(named):
        parser.error(f"no such study: {', '.join(unknown)}")
    report = Report(arguments.effort)
    for name in arguments.names or [name for name in named if name != "ranks"]:
        named[name](report)
    print(f"\n{report.misses} checks missed")
    return int(report.misses > 0)
