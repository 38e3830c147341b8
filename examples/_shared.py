"""What the examples have in common: their arguments, and how they write tables and pictures."""

import argparse
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import igagrf as ig


def parse_arguments(description: str | None, *, geometry: bool = False) -> argparse.Namespace:
    """`quick` and `output`, and on request a `geometry` that defaults to the drilled cube."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small sizes, for a second or two")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the results")
    if geometry:
        parser.add_argument("--geometry", help="a file to use in place of the drilled cube")
    arguments = parser.parse_args()
    if geometry:
        file = arguments.geometry
        try:
            arguments.geometry = ig.load_geometry(file) if file else ig.shapes.drilled_cube()
        except (OSError, ValueError) as error:
            parser.error(str(error))
    arguments.output.mkdir(parents=True, exist_ok=True)
    return arguments


def panels(rows: int, columns: int, size: tuple[float, float] = (4.2, 3.4), **options: Any) -> Any:
    """A figure and its flat list of axes, each `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).ravel())


def finish(ax: Any, xlabel: str, ylabel: str, title: str = "") -> None:
    """Give a graph its labels, grid and legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")


def save_picture(figure: Figure, path: Path) -> None:
    """Write a PNG, with 256 colours if it would be large."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=90)
    picture = Image.open(stream).convert("RGB")
    if stream.getbuffer().nbytes > 140_000:
        picture = picture.quantize(method=Image.Quantize.MAXCOVERAGE)
    picture.save(path)
    print(f"wrote {path}")


def save_table(path: Path, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, and write it."""
    lines = [head, ["---"] * len(head), *rows]
    text = "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)
    path.write_text(text, encoding="utf-8")
    print(text)


def decay_rate(x: Any, errors: Any, last: int = 3) -> float:
    """The r of error ≈ C exp(−r x), fitted to the `last` errors that are above rounding."""
    above = np.asarray(errors) > 1e-11
    return float(-np.polyfit(np.asarray(x)[above][-last:], np.log(errors)[above][-last:], 1)[0])


def harmonic(points: np.ndarray) -> np.ndarray:
    """The spherical harmonic Y₁,₋₁ of unit norm, with −ΔY = 2Y on the unit sphere."""
    return np.sqrt(3 / (4 * np.pi)) * points[:, 1]
