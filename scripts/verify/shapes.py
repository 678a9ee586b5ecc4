"""A triangulated unit sphere, for the studies and the benchmark."""

import numpy as np
from numpy.typing import NDArray


def sphere_mesh(triangles: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The points and corners of about that many triangles, anticlockwise from outside."""
    rings = max(3, round((triangles / 4) ** 0.5))
    polar, azimuth = np.meshgrid(
        np.pi * np.arange(1, rings) / rings, np.pi * np.arange(2 * rings) / rings, indexing="ij"
    )
    band = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)
    points = np.vstack([band.reshape(-1, 3), [[0, 0, 1], [0, 0, -1]]])
    numbers = np.arange(polar.size).reshape(polar.shape)
    here = np.vstack([np.full(2 * rings, polar.size), numbers, np.full(2 * rings, polar.size + 1)])
    east = np.roll(here, -1, axis=1)
    upper, lower = (
        np.stack([here[:-2], here[1:-1], east[1:-1]], -1),
        np.stack([here[1:-1], east[2:], east[1:-1]], -1),
    )
    return points, np.vstack([upper.reshape(-1, 3), lower.reshape(-1, 3)])


def sphere_stl(triangles: int) -> bytes:
    points, corners = sphere_mesh(triangles)
    records = np.zeros(
        len(corners), dtype=[("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")]
    )
    records["corners"] = points[corners]
    return bytes(80) + len(corners).to_bytes(4, "little") + records.tobytes()
