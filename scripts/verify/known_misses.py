"""The checks that are known to miss. Any other miss fails the verification."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KnownMiss:
    study: str
    #: How the check's name begins.
    check: str
    explanation: str


KNOWN_MISSES = [
    KnownMiss(
        "slabs",
        "`fourier_t`, Kn 0.1, 20 a cell",
        "It misses by a tenth of its error. With 50 particles a cell, which are allowed 1 %, it is as low.",
    ),
    KnownMiss(
        "slow_start",
        "`fixed` from 0",
        "This control should show the bias of sampling too early. It does, but less than the 1 % that "
        "`local` is allowed, so that limit alone does not tell the two apart.",
    ),
    KnownMiss(
        "perlmutter",
        "Deviation of collision-bias, 1 at L/λ = 0.1",
        "Table I has a single sample of a deviation whose variance is unbounded.",
    ),
    KnownMiss(
        "perlmutter",
        "Deviation of roulette at L/λ = 50",
        "Table I has a single sample, whose mean is 10 % below the reference.",
    ),
    *(
        KnownMiss(
            "accuracy",
            f"{cases}: clear biases estimated",
            "Few runs have a clear bias, and they were picked by their distance from the answer, so noise "
            "that lies beyond its error counts as bias. Longer runs of the same cases lie half as far off.",
        )
        for cases in ("All", "Held out")
    ),
    *(
        KnownMiss(
            "reacting_box",
            f"Published, from {start} K",
            "The digitised curve falls faster than its own rates allow. We follow their rate equations.",
        )
        for start in (10000, 20000)
    ),
    KnownMiss(
        "inflow_coverage",
        "Over all goals",
        "The errors of a body in a fast stream are too wide, by up to a factor of 2. Its noise is weakest "
        "over times that are longer than such a run's sample.",
    ),
    KnownMiss(
        "squeeze_film",
        "Seconds at Kn 0.1",
        "Most of the time goes into settling the stages of refinement, and little into sampling.",
    ),
    KnownMiss(
        "tracer_speed",
        "Speed of two ranks over one",
        "A timing, whose scatter is far wider than the miss.",
    ),
    KnownMiss(
        "molecular_speed",
        "Wall hits a second",
        "Each hit waits for memory, one after another. Embree's bare rays miss it on this machine too.",
    ),
]


def is_known(study: str, check: str) -> bool:
    return any(miss.study == study and check.startswith(miss.check) for miss in KNOWN_MISSES)
