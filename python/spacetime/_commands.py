"""The commands of `spacetime` as functions.

Each takes a bundled flowgraph's name, a file or a `Flowgraph`, and `params` in place of `--set`. Any other option of
the command is a keyword, so `--max-bits 1e6` is `max_bits=1e6`.
"""

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from ._call import call
from ._errors import BadInput
from ._flowgraph import Flowgraph
from ._results import Result
from ._values import word

Target: TypeAlias = str | os.PathLike[str] | Flowgraph
Params: TypeAlias = Mapping[str, object] | None
Vary: TypeAlias = Mapping[str, Iterable[object]] | None
Levels: TypeAlias = float | str | Iterable[float] | None

# These write their table and their plots to a folder.
WITH_FILES = ["sweep", "spectrum", "rate", "distance"]


def _varied(name: str, values: Iterable[object]) -> str:
    if isinstance(values, str):
        return f"--vary={name}={values}"
    words = [word(value) for value in values] if isinstance(values, Iterable) else [word(values)]
    if any(";" in text for text in words):
        raise BadInput(f"`{name}` cannot be varied over matrices; run one sweep for each")
    return f"--vary={name}=" + (";".join(words) + ";" if any("," in text for text in words) else ",".join(words))


def _command(name: str, target: Target, params: Params, options: dict[str, object], vary: Vary = None) -> Result:
    quiet = bool(options.pop("quiet", False))
    words = [name, *(f"--set={key}={word(value)}" for key, value in (params or {}).items() if value is not None)]
    words += [_varied(key, values) for key, values in (vary or {}).items()]
    text = (target._name, target.to_toml()) if isinstance(target, Flowgraph) else None
    with tempfile.TemporaryDirectory() as scratch:
        if name in WITH_FILES:
            options["out"] = options.get("out") or scratch
        for key, value in options.items():
            option = f"--{key.replace('_', '-')}"
            repeats = value if key.startswith("allow_") and isinstance(value, list | tuple) else [value]
            words += [
                option if it is True else f"{option}={word(it)}" for it in repeats if it is not None and it is not False
            ]
        outcome = call([*words, "--", text[0] if text else word(target)], text, quiet=quiet, hidden=scratch)
        found = Path(str(options.get("out", scratch))).glob(f"{name}*.[cs][sv][vg]")
        files = {path.name: path.read_text(encoding="utf-8") for path in sorted(found, key=lambda it: len(it.name))}
    return Result(outcome.json, outcome.text, files)


def sweep(
    flowgraph: Target, ebn0: Levels = None, *, vary: Vary = None, params: Params = None, **options: object
) -> Result:
    """Measures the error rate at each level of `ebn0`, in dB, with one curve for each value in `vary`.

    Its options include `esn0`, `bits`, `min_frame_errors`, `max_bits`, `rare`, `seed`, `threads` and `out`. With
    `quiet=True` it shows no progress. After Ctrl-C it returns the points so far, and `result["complete"]` is false.
    """
    return _command("sweep", flowgraph, params, {"ebn0": ebn0, **options}, vary)


def run(flowgraph: Target, *, params: Params = None, **options: object) -> Result:
    """Runs a flowgraph once, to the end of its input or Ctrl-C."""
    return _command("run", flowgraph, params, options)


def check(flowgraph: Target, *, params: Params = None) -> Result:
    """Checks a flowgraph without running it, and lists its parameters and its streams."""
    return _command("check", flowgraph, params, {})


def spectrum(flowgraph: Target, *, params: Params = None, **options: object) -> Result:
    """Measures the transmitted spectrum and its bandwidths. Its options include `symbols`, `at` and `mask`."""
    return _command("spectrum", flowgraph, params, options)


def rate(
    flowgraph: Target, esn0: Levels = None, *, vary: Vary = None, params: Params = None, **options: object
) -> Result:
    """Measures the information rate and the spectral efficiency at each level of `esn0`, in dB."""
    return _command("rate", flowgraph, params, {"esn0": esn0, **options}, vary)


def distance(flowgraph: Target, *, params: Params = None, **options: object) -> Result:
    """Finds the closest error event: the minimum distance, the rank and the determinant."""
    return _command("distance", flowgraph, params, options)


def serve(flowgraph: Target, *, params: Params = None, **options: object) -> None:
    """Runs a flowgraph under the web UI until Ctrl-C, and prints its address."""
    _command("serve", flowgraph, params, options)


def edit(file: str | os.PathLike[str], **options: object) -> None:
    """Runs the editor on a file until Ctrl-C, and prints its address. Its palette has your own blocks too."""
    _command("edit", file, None, options)
