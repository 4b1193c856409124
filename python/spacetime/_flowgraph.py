"""A flowgraph that is built or changed in Python."""

import json
import os
from pathlib import Path
from typing import Any

from . import _native
from ._block_type import Table, declare
from ._call import call
from ._errors import BadInput
from ._values import toml


class Flowgraph:
    """The text of a flowgraph file, with the editor's ways to change it. Each of them returns the flowgraph.

    A value such as `"$ebn0_db"` refers to a parameter, as in the file.
    """

    def __init__(self, description: str = "") -> None:
        self._name = "flowgraph"
        self._text = "format = 1\n" + (f"description = {toml(description)}\n" if description else "")

    @classmethod
    def load(cls, name: str | os.PathLike[str]) -> "Flowgraph":
        """A copy of a bundled flowgraph, or of a file."""
        shown, copy = call(["show", "--", os.fspath(name)], None, quiet=True).json, cls()
        # Results must not pass for the original's. A file's folder stays, since its parts are relative to it.
        own = shown["flowgraph"] if Path(name).is_file() else shown["flowgraph"].replace("/", "-")
        copy._name, copy._text = f"{own} (copy)", shown["toml"]
        return copy

    def param(self, name: str, default: object, /, **more: object) -> "Flowgraph":
        """Declares a parameter. `more` may be its `help`, `choices`, `min` and `max`."""
        return self._change({"do": "declare", "name": name, "table": toml({"default": default, **more})})

    def add(self, name: str, type: str, /, **params: object) -> "Flowgraph":
        """Adds a block of this type. A type with a `/`, or one that ends in `.toml`, names a part."""
        key = "flowgraph" if "/" in type or type.endswith(".toml") else "type"
        given = {name: value for name, value in params.items() if value is not None}
        return self._change({"do": "add", "block": name, "table": toml({key: type, **given})})

    def connect(self, *chains: str) -> "Flowgraph":
        """Adds connections such as `"source > modulator > noise"`."""
        return self._change(*({"do": "chain", "text": chain} for chain in chains))

    def insert(self, name: str, type: str, /, *, after: str, **params: object) -> "Flowgraph":
        """Adds a block between an output and all that it feeds. `after` is a block, or `block.port`."""
        (block, _, port), outline = after.partition("."), self._outline()
        ports = [own["name"] for it in outline["blocks"] if it["name"] == block for own in it["outputs"]]
        output = {"block": block, "port": port or "".join(ports[:1]), "index": None}
        wires = [wire for wire in outline["wires"] if {**wire["from"], "index": None} == output]
        if not wires:
            raise BadInput(f"no wire leaves `{after}`")
        edits = [{"do": "disconnect", "from": wire["from"], "to": wire["to"]} for wire in wires]
        edits.append({"do": "connect", "from": output, "to": {"block": name}})
        edits += [
            {"do": "connect", "from": {"block": name, "index": it["from"]["index"]}, "to": it["to"]} for it in wires
        ]
        before = self._text
        try:
            return self.add(name, type, **params)._change(*edits)
        except BadInput:
            self._text = before
            raise

    def set(self, block: str, /, **params: object) -> "Flowgraph":
        """Sets values of a block. None unsets one."""
        typed = {name: None if value is None else toml(value) for name, value in params.items()}
        return self._change(
            *({"do": "set", "block": block, "name": name, "value": text} for name, text in typed.items())
        )

    def remove(self, *blocks: str) -> "Flowgraph":
        """Removes blocks, with their wires."""
        if unknown := {*blocks} - {block["name"] for block in self._outline()["blocks"]}:
            raise BadInput(f"there is no block `{unknown.pop()}`")
        return self._change({"do": "remove", "blocks": blocks})

    def to_toml(self) -> str:
        """The text of its file."""
        return self._text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes that text to a file."""
        Path(path).write_text(self._text, encoding="utf-8")

    def __repr__(self) -> str:
        return self._text

    def _edited(self, *edits: Table) -> tuple[str, str]:
        try:
            return _native.edit(declare([]), (self._name, self._text), json.dumps(edits))
        except ValueError as error:
            raise BadInput(str(error)) from None

    def _change(self, *edits: Table) -> "Flowgraph":
        self._text = self._edited(*edits)[0]
        return self

    def _outline(self) -> Any:
        return json.loads(self._edited()[1])
