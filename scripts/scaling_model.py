#!/usr/bin/env python3
"""A model, not a measurement, of a case's strong scaling on 64 to 4,096 ranks.

It takes the counts of work, messages, bytes and barriers from summaries of the same steps on a few
small rank counts, which may share cores. The largest run is held back, to check the model against.
"""

import argparse
import json
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean


@dataclass
class Counts:
    """For one step. Messages and bytes are those of the mean rank, `busiest` is work over the mean."""

    ranks: int
    work: float
    busiest: float
    messages: float
    bytes: float
    rounds: float

    @staticmethod
    def read(path: Path) -> "Counts":
        performance = json.loads(path.read_text())["performance"]
        step = performance["per_step"]
        means = [step[name]["mean"] for name in ("work", "messages", "bytes")]
        rounds = step["barriers"] + step["collectives"]
        return Counts(performance["ranks"], means[0], performance["imbalance"], means[1], means[2], rounds)


@dataclass
class Model:
    """Each rank holds a compact patch of the domain, and sends what crosses its inner sides."""

    runs: list[Counts]
    axes: int
    tiles: int

    def inner_share(self, ranks: float) -> float:
        """The share of the patches' sides that face another patch."""
        return 1 - math.pow(ranks, -1 / self.axes)

    def inner_surface(self, ranks: float) -> float:
        return math.pow(ranks, 1 / self.axes - 1) * self.inner_share(ranks)

    def predict(self, ranks: int, size: float = 1) -> Counts:
        """For a case with `size` times the cells and particles, each cell like the counted ones."""
        busy, tiles = min(ranks, self.tiles * size), self.tiles * size
        work = size * fmean(run.work * run.ranks for run in self.runs) / ranks
        # The busiest rank has one tile too many, and what its load has drifted since a rebalance.
        drift = fmean(max(run.busiest - 1 - run.ranks / self.tiles, 0) for run in self.runs)
        neighbours = fmean(run.messages / self.inner_share(run.ranks) for run in self.runs)
        crossing = fmean(run.bytes / self.inner_surface(run.ranks) for run in self.runs)
        return Counts(
            ranks,
            work,
            (1 + drift + busy / tiles) * ranks / busy,
            neighbours * self.inner_share(busy),
            crossing * math.pow(size, 1 - 1 / self.axes) * self.inner_surface(busy),
            fmean(run.rounds for run in self.runs),
        )


@dataclass
class Link:
    """Seconds."""

    per_message: float
    per_byte: float

    def exchange(self, counts: Counts) -> float:
        # A synchronous send is a round trip.
        return 2 * counts.messages * self.per_message + counts.bytes * self.per_byte


def communication(counts: Counts, axes: int, ranks_per_node: int, memory: Link, network: Link) -> float:
    """Seconds in a step. A node holds a compact region too, and its ranks share what leaves that."""
    on_node = min(counts.ranks, ranks_per_node)
    leaving = math.pow(on_node, -1 / axes) if counts.ranks > on_node else 0
    # A barrier or a collective has log2(ranks) stages.
    stages = math.log2(on_node) * memory.per_message + math.log2(counts.ranks / on_node) * network.per_message
    return (
        leaving * network.exchange(counts) + (1 - leaving) * memory.exchange(counts) + counts.rounds * stages
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("summaries", type=Path, nargs="+", help="summary.json of runs on 2 or more ranks")
    parser.add_argument("--axes", type=int, default=2, help="of the domain")
    parser.add_argument("--size", type=float, default=1, help="model a case with this many times the cells")
    parser.add_argument(
        "--particle-ns", type=float, default=10, help="time of one unit of work, a particle's move"
    )
    parser.add_argument("--ranks-per-node", type=int, default=64, help="1 sends everything over the network")
    parser.add_argument("--latency-us", type=float, default=2, help="time of a short message between nodes")
    parser.add_argument("--gigabytes", type=float, default=0.2, help="a rank's network bandwidth in GB/s")
    parser.add_argument(
        "--memory",
        type=float,
        nargs=2,
        default=[0.5, 2],
        metavar=("US", "GB_PER_S"),
        help="both within a node",
    )
    given = parser.parse_args()
    *runs, held_back = sorted(map(Counts.read, given.summaries), key=lambda run: run.ranks)
    if not runs or runs[0].ranks < 2:
        parser.error("give at least two summaries, each of a run on 2 or more ranks")
    model = Model(runs, given.axes, json.loads(given.summaries[0].read_text())["performance"]["parts"])

    predicted = model.predict(held_back.ranks)
    print(f"| At {held_back.ranks} ranks | Model | Counted |\n|---|---|---|")
    for name in ("work", "busiest", "messages", "bytes", "rounds"):
        print(f"| {name} | {getattr(predicted, name):.3g} | {getattr(held_back, name):.3g} |")

    print("\n| Ranks | Busiest/mean | Messages | kB | Modelled ms a step | Modelled efficiency |")
    print("|---|---|---|---|---|---|")
    links = (given.memory, (given.latency_us, given.gigabytes))
    memory, network = (Link(1e-6 * us, 1e-9 / rate) for us, rate in links)
    for ranks in (64, 256, 1024, 4096):
        counts = model.predict(ranks, given.size)
        ideal = counts.work * given.particle_ns * 1e-9
        step = ideal * counts.busiest + communication(
            counts, given.axes, given.ranks_per_node, memory, network
        )
        traffic = f"{counts.messages:.1f} | {counts.bytes / 1e3:.1f}"
        print(f"| {ranks} | {counts.busiest:.2f} | {traffic} | {step * 1e3:.3g} | {ideal / step:.2f} |")


if __name__ == "__main__":
    main()
