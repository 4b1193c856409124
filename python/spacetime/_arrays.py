"""Any block or part, on arrays."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._block_type import BlockType, Plan, Port, Table, Work
from ._call import call
from ._define import checked_facts
from ._errors import BadInput
from ._flowgraph import Flowgraph
from ._values import DTYPES, Array, as_array, converted, item_named, toml, word

# The items that go in or out at a time.
PIECE = 1 << 17
MOST_AT_FIRST = 1 << 27
# What a port of any type takes an array for, by the kind of its numbers.
GUESSES = {"c": "samples", "b": "bits", "i": "symbols", "u": "symbols", "f": "LLRs"}


class Stream:
    """An array with what a block upstream would have told about it.

    `item` is its type, for a port that takes several. The `facts` are those of `define`, such as `symbol` and `power`.
    """

    def __init__(self, values: ArrayLike, item: str | None = None, **facts: float) -> None:
        self.values, self.item, self.facts = values, item and item_named(item), checked_facts(facts)


def _source(name: str, given: Stream, port: Table) -> BlockType:
    where, facts = f"the input `{port['name']}`", dict(given.facts)
    array, taken = as_array(given.values, where), port["items"] or [*DTYPES]
    records = [item for item in taken if array.dtype.names and DTYPES[item].names == array.dtype.names]
    guess = records[0] if records else GUESSES.get(array.dtype.kind, "")
    item = given.item or (guess if guess in taken else taken[0])
    # Further axes of these are not antennas, but the values of one symbol.
    if item in ("gains", "metrics") and array.ndim > 1:
        facts = {"alphabet" if item == "metrics" else "symbol": int(np.prod(array.shape[1:])), **facts}
        array = array.reshape(-1)
    if array.ndim not in (1, 2) or (array.ndim == 2 and not 1 <= len(array) <= 16):
        raise BadInput(
            f"{where} takes the shape (items,) or (antennas, items), with up to 16 antennas, not {array.shape}"
        )
    rows = np.atleast_2d(converted(array, item, where))
    if item in ("bits", "LLRs"):
        facts.setdefault("bits_per_item", 1)

    def start(_: np.random.Generator) -> Work:
        starts = iter(range(0, rows.shape[1] + PIECE, PIECE))
        return lambda _: [rows[:, next(starts) :][:, :PIECE]]

    plan = Plan(start, PIECE, {"output": {**facts, "antennas": len(rows), "length": rows.shape[1]}})
    return BlockType(name, lambda *_: plan, outputs={"output": Port(item, group=True)})


@dataclass
class _Sink:
    """Collects an output."""

    must_end: bool

    def plan(self, _: Table, streams: dict[str, Table]) -> Plan:
        stream = streams["input"]
        if self.must_end and stream["length"] is None:
            raise BadInput("the output would never end; give the block a `count`")
        # Room for the length that the stream tells, and for some padding. More is made as needed.
        room = min(int(stream["length"] or 0), MOST_AT_FIRST) + PIECE
        self.rows: Array = np.empty((stream["antennas"], room), DTYPES[stream["item"]])
        self.length = 0
        return Plan(lambda _: self.keep, PIECE)

    def keep(self, arrays: list[Array]) -> list[Array]:
        start, self.length = self.length, self.length + arrays[0].shape[1]
        if self.length > self.rows.shape[1]:
            self.rows = np.concatenate([self.rows, np.empty_like(self.rows)], axis=1)
        self.rows[:, start : self.length] = arrays[0]
        return []

    def array(self) -> Array:
        rows = self.rows[:, : self.length]
        rows = rows.copy() if 2 * self.length < self.rows.shape[1] else rows
        return rows[0] if len(rows) == 1 else rows


class Block:
    """A block or a part with its parameters. Each call runs it afresh, on whole arrays."""

    def __init__(self, key: str, name: str, params: dict[str, object]) -> None:
        given = {name: value for name, value in params.items() if value is not None}
        self._table = toml({key: name, **given})
        outline = Flowgraph()._change({"do": "add", "block": "block", "table": self._table})._outline()
        for problem in outline["problems"]:
            if not problem["is_warning"] and "is not connected" not in problem["message"]:
                raise BadInput(problem["message"])
        self._inputs = {port["name"]: port for port in outline["blocks"][0]["inputs"]}
        self.inputs: list[str] = [*self._inputs]
        self.outputs: list[str] = [port["name"] for port in outline["blocks"][0]["outputs"]]

    def __call__(self, *arrays: ArrayLike | Stream, seed: int = 1, **ports: ArrayLike | Stream) -> Any:
        """Takes an array for each input, in order or by name. Several antennas are the first of two axes.

        It returns the output, or a dict of several. A block without any returns the JSON of `run`.
        """
        given = dict(zip(self.inputs, arrays, strict=False))
        if len(arrays) > len(given) or ports.keys() - (self._inputs.keys() - given.keys()):
            raise BadInput(f"give each input once; the inputs are {self.inputs}")
        blocks, chains = [], []
        for name, values in (given | ports).items():
            stream = values if isinstance(values, Stream) else Stream(values)
            blocks.append(_source(f"array-{name}", stream, self._inputs[name]))
            chains.append(f"array-{name} > block.{name}")
        sinks = {name: _Sink(must_end=not self.inputs and "path" not in self._table) for name in self.outputs}
        for name, sink in sinks.items():
            blocks.append(BlockType(f"result-{name}", sink.plan, inputs={"input": Port(None, group=True)}))
            chains.append(f"block.{name} > result-{name}")
        lines = [f"block = {self._table}", *(f"{toml(it.name)}.type = {toml(it.name)}" for it in blocks)]
        text = "\n".join(["format = 1", f"connect = {toml(chains)}", "[blocks]", *lines])
        outcome = call(["run", f"--seed={word(seed)}", "arrays"], ("arrays", text), quiet=False, blocks=blocks)
        if outcome.interrupted:
            raise KeyboardInterrupt
        made = {name: sink.array() for name, sink in sinks.items()}
        return made[self.outputs[0]] if len(made) == 1 else made or outcome.json

    def __repr__(self) -> str:
        return f"Block({self._table}, inputs={self.inputs}, outputs={self.outputs})"


def block(type: str, /, **params: object) -> Block:
    """A block of this type, to be called with arrays: `block("cpm_modulator", m=4, h="1/4")(symbols)`."""
    return Block("type", type, params)


def part(name: str | os.PathLike[str], /, **params: object) -> Block:
    """A bundled part or one from a file, to be called with arrays: `part("l2-cpm/receiver")(heard, gains=gains)`."""
    return Block("flowgraph", os.fspath(name), params)
