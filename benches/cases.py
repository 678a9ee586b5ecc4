"""The benchmark's cases, each written as a vrdsmc case and as a SPARTA deck with the same settings."""

from dataclasses import dataclass, field, replace
from math import pi, prod, sqrt
from pathlib import Path

from shapes import sphere_mesh

DECKS = Path(__file__).resolve().parent / "sparta"
DENSITY, TEMPERATURE = 1e19, 300.0
#: Of argon in that state. The nitrogen case keeps the same grid and speeds.
MFP = 1 / (sqrt(2) * pi * 4.17e-10**2 * DENSITY * (273 / TEMPERATURE) ** 0.31)
SOUND = sqrt(5 / 3 * 1.380649e-23 * TEMPERATURE / 6.63e-26)
SIDES = [f"{axis}_{end}" for axis in "xyz" for end in ("min", "max")]


def sphere_surf(triangles: int, radius: float) -> str:
    """As a SPARTA surface file."""
    points, corners = sphere_mesh(triangles)
    rows = [f"A sphere\n\n{len(points)} points\n{len(corners)} triangles\n\nPoints\n"]
    rows += [f"{k} {x:.9g} {y:.9g} {z:.9g}" for k, (x, y, z) in enumerate(radius * points, 1)]
    rows += ["\nTriangles\n", *(f"{k} {a} {b} {c}" for k, (a, b, c) in enumerate(corners + 1, 1))]
    return "\n".join(rows) + "\n"


@dataclass(frozen=True)
class Case:
    name: str
    #: In mean free paths.
    ranges: list[tuple[float, float]]
    cells: list[int]
    #: One letter for each side, as in SPARTA: open to the stream, reflecting, periodic, or a surface.
    sides: str
    per_cell: int
    time_step: float
    #: SPARTA's.
    steps: int
    species: str = "Ar"
    collides: bool = True
    speed: float = 0.0
    body: str = ""
    wall_velocities: dict[str, list[float]] = field(default_factory=dict)
    method: str = "off"

    def toml(self, directory: Path, stop: str) -> str:
        kinds = {"o": "stream", "r": "symmetry", "p": "periodic", "s": "wall"}
        lines = [
            f'[gas]\nspecies = "{self.species}"\nnumber_density = {DENSITY}\ntemperature = {TEMPERATURE}',
            f'velocity = [{self.speed}, 0, 0]\nmodel = "{"vhs" if self.collides else "collisionless"}"',
            f"[run]\nparticles_per_cell = {self.per_cell}\ntime_step = {self.time_step}",
            f'[variance_reduction]\nmethod = "{self.method}"\n[stop]\n{stop}\n[domain]\ncells = {self.cells}',
            *(f"{axis} = {[MFP * x for x in ends]}" for axis, ends in zip("xyz", self.ranges, strict=False)),
            "[boundary]",
        ]
        for side, letter in zip(SIDES, self.sides, strict=False):
            moving = f", velocity = {self.wall_velocities[side]}" if side in self.wall_velocities else ""
            lines.append(f'{side} = {{ kind = "{kinds[letter]}"{moving} }}')
        if self.body == "plate":
            lines.append(f"[body.plate]\nbox = {{ x = [0, {0.5 * MFP}], y = [0, {12.5 * MFP}] }}")
        elif self.body:
            lines.append(f'[body.ball]\nfile = "{self._sphere(directory)}"')
        return "\n".join(lines)

    def _sphere(self, directory: Path) -> Path:
        (directory / "ball.surf").write_text(sphere_surf(int(self.body), 3.9 * MFP))
        return directory / "ball.surf"

    def deck(self, directory: Path) -> str:
        """It samples density, velocity and temperature every step, reorders, and balances its load."""
        flat = len(self.ranges) < 3
        ranges = [(MFP * low, MFP * high) for low, high in self.ranges] + [(-0.5, 0.5)] * (
            3 - len(self.ranges)
        )
        sides, cells = self.sides.ljust(6, "p"), (self.cells + [1, 1])[:3]
        faces = [side[0] + ("lo" if side.endswith("min") else "hi") for side in SIDES]
        weight = DENSITY * prod(high - low for low, high in ranges) / prod(cells) / self.per_cell
        lines = [
            f"seed 1\ndimension {3 - flat}\nboundary {sides[:2]} {sides[2:4]} {sides[4:]}",
            "create_box " + " ".join(f"{low} {high}" for low, high in ranges),
            f"create_grid {cells[0]} {cells[1]} {cells[2]}\nbalance_grid rcb cell",
            f"global nrho {DENSITY} fnum {weight} particle/reorder 10",
            f"species {DECKS}/gas.species {self.species}",
            f"mixture gas {self.species} vstream {self.speed} 0 0 temp {TEMPERATURE}",
            f"collide vss gas {DECKS}/gas.vss" * self.collides,
        ]
        for side, face, letter in zip(SIDES, faces, sides, strict=True):
            if letter == "s":
                velocity = " ".join(map(str, self.wall_velocities.get(side, [])))
                lines.append(
                    f"surf_collide {face} diffuse {TEMPERATURE} 1 {'translate ' * bool(velocity)}{velocity}"
                )
                lines.append(f"bound_modify {face} collide {face}")
        if self.body:
            surface = (
                f"{DECKS}/plate.surf scale {MFP} {MFP} 1" if self.body == "plate" else self._sphere(directory)
            )
            lines.append(
                f"read_surf {surface}\nsurf_collide body diffuse {TEMPERATURE} 1\nsurf_modify all "
                "collide body"
            )
        if "o" in sides:
            lines.append(
                "fix inflow emit/face gas "
                + " ".join(f for f, s in zip(faces, sides, strict=True) if s == "o")
            )
        lines += [
            f"create_particles gas n 0\nbalance_grid rcb part\ntimestep {self.time_step}",
            "compute cell grid all gas n u v w temp",
            f"fix fields ave/grid all 1 {self.steps} {self.steps} c_cell[*] ave running\nrun {self.steps}\n",
        ]
        return "\n".join(lines)


def couette(speed: float) -> Case:
    walls = {"x_min": [0, -speed, 0], "x_max": [0, speed, 0]}
    return Case("1D Couette flow", [(0, 4)], [100], "ss", 200, 8e-6, 5000, wall_velocities=walls)


WALL = Case("2D wall", [(-50, 75), (0, 50)], [250, 100], "ooro", 20, 3e-5, 150, speed=2 * SOUND, body="plate")
BOX = Case("3D box, 1e7 particles", [(0, 30), (0, 30), (0, 28)], [60, 60, 56], "rrrrrr", 50, 3e-5, 20)
SPHERE = Case(
    "3D sphere",
    [(-10, 14), (-10, 10), (-10, 10)],
    [48, 40, 40],
    "oooooo",
    20,
    3e-5,
    40,
    speed=2 * SOUND,
    body="1000",
)
SIX = [
    couette(0.5 * SOUND),
    WALL,
    BOX,
    SPHERE,
    replace(WALL, name="2D wall, nitrogen", species="N2"),
    replace(WALL, name="2D wall, collisionless", collides=False),
]
CAVITY = Case(
    "2D cavity, `fit`",
    [(0, 5), (0, 5)],
    [40, 40],
    "ssss",
    50,
    4.2e-5,
    800,
    wall_velocities={"y_max": [0.01, 0, 0]},
    method="fit",
)
