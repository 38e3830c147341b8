"""The result of a study, as a table, a CSV file and a picture."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from igagrf.plotting import check_plot
from igagrf.runtime.files import PathLike, check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row: TypeAlias = dict[str, Any]

_PANEL_INCHES = (5.0, 4.0)
_DPI = 150
_MARKERS = "osD^vP"
_AXIS_LABELS = {"size": "element size", "seconds": "time in seconds"}


@dataclass(frozen=True, repr=False)
class Study:
    """Measured errors. `print` gives the table, and `save` a CSV file or a picture.

    `rows` holds one dict per run, with None where a column has no value. `rates[column][series]`
    is the rate fitted to an error column for one degree or method, or None if there were too few
    runs. `title` heads the table and the picture.
    """

    title: str
    rows: Sequence[Row]
    rates: Mapping[str, Mapping[Any, float | None]]
    _abscissa: str
    _rate_meaning: str

    def plot(self) -> "Figure":
        """A new figure with one panel per error, on logarithmic axes."""
        from matplotlib import pyplot

        return self._draw(pyplot.figure())

    def save(self, path: PathLike) -> None:
        """Write the rows with their fitted rates to a `.csv` file, or the picture to any other."""
        if check_target(path) == "csv":
            with replacing(path) as scratch:
                self._write_csv(scratch)
        else:
            from matplotlib.figure import Figure

            figure = self._draw(Figure())
            with replacing(path) as scratch:
                figure.savefig(scratch, format=check_plot(path), dpi=_DPI)

    def __str__(self) -> str:
        names = list(self.rows[0])
        cells = [names, *([_format(name, row[name]) for name in names] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = ["  ".join(map(str.rjust, line, widths)) for line in cells]
        fits = [
            f"  {column}: "
            + ", ".join(f"{_format('rate', r)} ({self._label(s)})" for s, r in rates.items())
            for column, rates in self.rates.items()
        ]
        return "\n".join([self.title, *table, f"Fitted rates, {self._rate_meaning}:", *fits])

    def __repr__(self) -> str:
        return f"<Study of {len(self.rows)} runs: {self.title}>"

    @property
    def _series(self) -> str:
        """The column that says which curve a row belongs to."""
        return next(iter(self.rows[0]))

    def _label(self, series: object) -> str:
        return series if isinstance(series, str) else f"{self._series} {series}"

    def _write_csv(self, file: Path) -> None:
        fitted = [f"fitted_{column.replace('error', 'rate')}" for column in self.rates]
        with file.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\r\n")
            writer.writerow([*self.rows[0], *fitted, "study"])
            for row in self.rows:
                fits = [rates[row[self._series]] for rates in self.rates.values()]
                writer.writerow(map(_as_text, [*row.values(), *fits, self.title]))

    def _draw(self, figure: "Figure") -> "Figure":
        from matplotlib.ticker import LogLocator, NullFormatter

        figure.set_size_inches(_PANEL_INCHES[0] * len(self.rates), _PANEL_INCHES[1])
        figure.set_layout_engine("constrained")
        panels = figure.subplots(1, len(self.rates), squeeze=False)[0]
        for ax, (column, rates) in zip(panels, self.rates.items(), strict=True):
            for i, (series, rate) in enumerate(rates.items()):
                rows = [row for row in self.rows if row[self._series] == series and row[column]]
                ax.plot(
                    [row[self._abscissa] for row in rows],
                    [row[column] for row in rows],
                    marker=_MARKERS[i % len(_MARKERS)],
                    label=self._label(series) + ("" if rate is None else f", rate {rate:.3g}"),
                )
            ax.set(xlabel=_AXIS_LABELS[self._abscissa], ylabel=column.replace("_", " "))
            if any(row[column] for row in self.rows):
                ax.set(xscale="log", yscale="log")
                low, high = ax.get_xlim()
                ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
                ax.xaxis.set_major_formatter("{x:g}")
                ax.xaxis.set_minor_formatter(NullFormatter())
            ax.grid(alpha=0.3)
            ax.legend(fontsize="small")
        # The title may hold a user's file name, which is no formula.
        figure.suptitle(self.title.replace("$", r"\$"), fontsize="medium", wrap=True)
        return figure


def check_target(path: PathLike) -> str:
    """Raise now if `Study.save` could not write `path`, and return the name of its format."""
    if Path(path).suffix.lower() == ".csv":
        check_writable(path)
        return "csv"
    try:
        return check_plot(path)
    except ValueError as error:
        raise ValueError(f"{error}, or .csv for the table") from error


def _format(column: str, value: Any) -> str:
    if value is None:
        return "-"
    if not isinstance(value, float):
        return str(value)
    if column.endswith("rate"):
        return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"
    return f"{value:.2e}" if column.endswith(("error", "change")) else f"{value:.3g}"


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that begins like a formula."""
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")):
        return "'" + value
    return value
