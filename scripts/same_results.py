#!/usr/bin/env python3
"""Tells whether two result directories hold the same bits: same_results.py DIR DIR"""

import json
import sys
from pathlib import Path

import h5py
import numpy as np


def contents(directory: Path) -> dict[str, object]:
    """Every result and array by name, leaving out timings and the case."""
    summary = json.loads((directory / "summary.json").read_text())
    found: dict[str, object] = {name: summary[name] for name in ("steps", "particle_steps")}
    found |= summary["results"]
    for path in directory.glob("*.hdf"):
        with h5py.File(path) as file:
            names: list[str] = []
            file.visit(names.append)
            for name in names:
                if isinstance(file[name], h5py.Dataset) and file[name].dtype != object:
                    found[f"{path.name}/{name}"] = np.asarray(file[name]).tobytes()
    return found


def differences(first: Path, second: Path) -> list[str]:
    one, other = contents(first), contents(second)
    return sorted(name for name in one.keys() | other.keys() if one.get(name) != other.get(name))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    if different := differences(Path(sys.argv[1]), Path(sys.argv[2])):
        sys.exit("these differ: " + ", ".join(different))
