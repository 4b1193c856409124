"""What a command has found."""

import copy
import csv
import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._block_type import Table
from ._errors import BadInput
from ._values import Array

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Picture:
    """A plot as the command draws it. A notebook shows it."""

    svg: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it as an SVG file."""
        if Path(path).suffix.lower() != ".svg":
            raise BadInput("a picture is saved as .svg; `spacetime plot` and `Result.draw` give other formats")
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


def _column(cells: list[Any]) -> Array:
    """Numbers if all cells are; an empty one is then NaN."""
    words = ["" if cell is None else str(cell) for cell in cells]
    if words and {word.lower() for word in words} <= {"true", "false"}:
        return np.array([word.lower() == "true" for word in words])
    for kind in (int, float):
        try:
            return np.array([kind(word or "nan") for word in words])
        except ValueError:
            continue
    return np.array(words)


def _columns(rows: list[Table]) -> dict[str, Array]:
    names = {name: None for row in rows for name, cell in row.items() if not isinstance(cell, dict | list)}
    return {name: _column([row.get(name) for row in rows]) for name in names}


class Curve:
    """One curve of `sweep` or `rate`. Each figure of its points is an array, as in `curve.ber`.

    The error rates of an unsettled point are NaN. Only its interval can be trusted.
    """

    def __init__(self, curve: Table) -> None:
        unknown = {"ber": None, "fer": None}
        self.params: Table = curve["params"]
        self.arrays = _columns([{**it, **unknown} if it.get("settled") is False else it for it in curve["points"]])

    def __getattr__(self, name: str) -> Array:
        try:
            array: Array = self.__dict__["arrays"][name]
        except KeyError:
            raise AttributeError(f"a curve has no `{name}`") from None
        return array


class Result:
    """A command's result. It prints as the command's table, and `result["key"]` reads its JSON."""

    def __init__(self, json: Table, text: str, files: dict[str, str]) -> None:
        self._json, self._text, self._files = json, text, files
        self.curves = [Curve(curve) for curve in json.get("curves", [])]

    def to_dict(self) -> Table:
        """What the command prints with `--json`."""
        return copy.deepcopy(self._json)

    def arrays(self) -> dict[str, Array]:
        """Each column of the command's CSV file. For `run`, those of its error counters."""
        tables = [text for name, text in self._files.items() if name.endswith(".csv")]
        rows = list(csv.DictReader(io.StringIO(tables[0]))) if tables else self._json.get("counters", [self._json])
        return _columns(rows)

    def to_pandas(self) -> "pandas.DataFrame":
        """The same as a table. This needs pandas."""
        import pandas

        return pandas.DataFrame(self.arrays())

    def plot(self, name: str = "") -> Picture:
        """The command's plot. Where it has several, `name` picks one, such as "fer"."""
        pictures = {
            Path(file).stem.partition("-")[2]: text for file, text in self._files.items() if file.endswith(".svg")
        }
        if not pictures or (name and name not in pictures):
            raise BadInput(f"this result has no such plot; its named ones are {[*filter(None, pictures)]}")
        return Picture(pictures[name] if name else next(iter(pictures.values())))

    def draw(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the error rates of a sweep, with their intervals, on matplotlib's `axes` or on new ones."""
        from matplotlib import pyplot

        if not any("ber" in curve.arrays for curve in self.curves):
            raise BadInput("this result has no error rates to draw")
        axes, level = axes or pyplot.subplots()[1], self._json["axis"]
        for curve in (curve for curve in self.curves if curve.arrays):
            label = ", ".join(f"{name} = {curve.params[name]}" for name in self._json["varied"])
            x = curve.arrays[f"{level}_db"]
            (line,) = axes.semilogy(x, np.where(curve.ber > 0, curve.ber, np.nan), "o-", label=label)
            axes.vlines(x, curve.ber_low, curve.ber_high, colors=line.get_color())
        axes.set(xlabel=f"E{level[1]}/N0 (dB)", ylabel="Bit error rate")
        if self._json["varied"]:
            axes.legend()
        return axes

    def __getitem__(self, key: str) -> Any:
        return self._json[key]

    def __repr__(self) -> str:
        return self._text
