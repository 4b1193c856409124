"""Python's values as the command, TOML and the ports take them."""

import ast
import json
import os
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import BadInput

Array: TypeAlias = NDArray[Any]

DTYPES: dict[str, np.dtype[Any]] = {name: np.dtype(ast.literal_eval(text)) for name, text in _native.dtypes()}


def item_named(word: str) -> str:
    """The type of item, from its name in any case, with spaces or hyphens."""
    for name in DTYPES:
        if name.lower() == word.lower().replace("-", " ").replace("_", " "):
            return name
    raise BadInput(f"`{word}` is no type of item; choose from {', '.join(DTYPES)}")


def plain(value: object) -> Any:
    """The same value, made of what JSON and TOML have."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}j"
    if isinstance(value, Fraction | os.PathLike):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, bytes | set):
        return [plain(item) for item in value]
    raise BadInput(f"{value!r} cannot be a value; give a number, text or a list")


def word(value: object) -> str:
    """As it is written on the command line."""
    value = plain(value)
    if isinstance(value, dict):
        raise BadInput(f"{value!r} cannot be a value here; give a number, text or a list")
    if isinstance(value, list):
        return (";" if any(isinstance(item, list) for item in value) else ",").join(map(word, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def toml(value: object) -> str:
    """As it is written in a flowgraph file."""
    value = plain(value)
    if isinstance(value, dict):
        pairs = (
            f"{key if key.isidentifier() and key.isascii() else toml(key)} = {toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else word(value)


def as_array(values: object, where: str) -> Array:
    if np.ma.is_masked(values):
        raise BadInput(f"{where} has masked values; fill them or leave them out")
    try:
        return np.frombuffer(values, np.uint8) if isinstance(values, bytes | bytearray) else np.asarray(values)
    except ValueError as error:
        raise BadInput(f"{where} is no array: {error}") from None


def converted(values: object, item: str, where: str) -> Array:
    """An array of `item`s. Real numbers are rounded to single precision; any other loss is refused."""
    array, wanted = as_array(values, where), DTYPES[item]
    if array.dtype.names != wanted.names or (wanted.names is None and array.dtype.kind not in "biufc"):
        raise BadInput(f"{where} takes {item}, whose dtype is {wanted}, and not {array.dtype}")
    if array.dtype.kind == "c" and wanted.kind != "c":
        if array.imag.any():
            raise BadInput(f"{where} takes {item}, which are real, and not complex numbers")
        array = array.real
    with np.errstate(all="ignore"):
        result = array.astype(wanted, copy=False)
    if wanted.kind == "u":
        most = 1 if item == "bits" else 255
        lost, rule = (result != array) | (result > most), f"whole numbers from 0 to {most}"
    elif result is not array and wanted.names is None:
        lost, rule = np.isfinite(array) & ~np.isfinite(result), "numbers that fit single precision"
    else:
        return result
    if lost.any():
        at = int(np.flatnonzero(lost)[0])
        raise BadInput(f"{where} takes {item}, which are {rule}, but item {at} is {array.flat[at]}")
    return result
