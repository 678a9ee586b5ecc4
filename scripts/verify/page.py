"""One study's section of the manual's verification page."""

import re
from collections.abc import Callable
from functools import partial
from math import floor, isfinite, log10

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from runs import ROOT, Estimate

PAGE = ROOT / "docs/verification.md"
plt.switch_backend("agg")


def show(estimate: Estimate) -> str:
    """The value to the error's second digit."""
    value, error = estimate.value, estimate.error
    if not (isfinite(error) and error > 0):
        return f"{value:.5g}"
    power = floor(log10(max(abs(value), error)))
    power = 0 if -3 <= power <= 3 else power
    digits = max(0, 1 - floor(log10(error)) + power)
    text = f"{value / 10**power:.{digits}f} ± {error / 10**power:.{digits}f}"
    return f"({text})e{power}" if power else text


class Section:
    """Collects text, checks and pictures. A check that misses is printed like any other."""

    def __init__(self, name: str, title: str, effort: float, dry: bool) -> None:
        self.name, self.dry = name, dry
        option = f" --effort {effort:g}" * (effort != 1)
        self.lines = [f"## {title}", "", f"`scripts/verify/verify.py {name}{option}`"]
        self.misses = 0
        self._header: tuple[str, ...] = ()

    def text(self, paragraph: str) -> None:
        self._header = ()
        self.lines += ["", paragraph]

    def row(self, header: tuple[str, ...], *cells: str) -> None:
        """Starts a new table where the header changes."""
        if header != self._header:
            self._header = header
            self.lines += ["", "| " + " | ".join(header) + " |", "|" + "---|" * len(header)]
        self.lines.append("| " + " | ".join(cells) + " |")
        print(self.lines[-1], flush=True)

    def table(self, paragraph: str, *header: str) -> Callable[..., None]:
        """Returns the function that adds a row."""
        self.text(paragraph)
        return partial(self.row, header)

    def check(self, text: str, met: bool) -> str:
        """For a table whose rows hold several checks."""
        return f"{text} ({self._verdict(met)})"

    def _verdict(self, met: bool) -> str:
        self.misses += not met
        return "met" if met else "**missed**"

    def compare(
        self, what: str, ours: Estimate, reference: Estimate | float, share: float, errors: float = 2
    ) -> None:
        """Met within `share` of the reference plus so many combined `errors`."""
        reference = reference if isinstance(reference, Estimate) else Estimate(float(reference))
        gap = (ours - reference) / (reference.value / 100)
        self.row(
            ("Quantity", "Ours", "Reference", "Difference, %", "Allowed, %", "Verdict"),
            what,
            show(ours),
            show(reference),
            f"{gap.value:+.2f} ± {gap.error:.2f}",
            f"{100 * share:g} + {errors:g} errors",
            self._verdict(abs(gap.value) <= 100 * share + errors * gap.error),
        )

    def require(self, what: str, measured: str, target: str, met: bool) -> None:
        self.row(("Quantity", "Measured", "Target", "Verdict"), what, measured, target, self._verdict(met))

    @staticmethod
    def axes(count: int) -> tuple[Figure, list[Axes]]:
        figure, axes = plt.subplots(1, count, figsize=(3.6 * count, 3.0), layout="constrained", squeeze=False)
        return figure, list(axes[0])

    def picture(self, figure: Figure, caption: str) -> None:
        if self.dry:
            return
        path = PAGE.parent / "pictures" / f"{self.name}.png"
        path.parent.mkdir(exist_ok=True)
        figure.savefig(path, dpi=80)
        self.text(f"![{caption}](pictures/{path.name})")

    def publish(self) -> None:
        """Replaces this study's part of the page, or adds it."""
        if self.dry:
            return
        opening, closing = f"<!-- {self.name} -->", f"<!-- end of {self.name} -->"
        part, page = "\n".join([opening, *self.lines, "", closing]), PAGE.read_text()
        old = re.search(f"{opening}.*?{closing}", page, re.DOTALL)
        PAGE.write_text(page.replace(old.group(), part) if old else f"{page}\n{part}\n")
