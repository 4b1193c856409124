"""A block type that lives in Python, and how the engine talks to it."""

import json
import traceback
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ._errors import BadInput
from ._values import DTYPES, Array, plain

Table: TypeAlias = dict[str, Any]
# It takes an array for each input, and gives one for each output. Their first axis is the antenna.
Work: TypeAlias = Callable[[list[Array]], list[Array]]
Declared: TypeAlias = tuple[str, Callable[[str], object]]


@dataclass(frozen=True)
class Port:
    """A port for one type of `item`, such as "samples" or "bits". A `group` has an axis for the antennas."""

    item: str | None
    group: bool = False


@dataclass(frozen=True)
class Param:
    """A parameter with its help and its range. Write it in place of the argument's default."""

    default: bool | int | float | str | Sequence[float] | None = None
    help: str = ""
    min: float | None = None
    max: float | None = None
    choices: Sequence[str] = ()


@dataclass
class Plan:
    """A block whose parameters and inputs are known."""

    start: Callable[[np.random.Generator], Work]
    # The steps that it takes at a time.
    steps: int
    # By output: its antennas, and what else is stated of it.
    facts: dict[str, Table] = field(default_factory=dict)
    rates: dict[str, int] = field(default_factory=dict)
    reads_facts: bool = False


@dataclass
class BlockType:
    name: str
    # It takes the parameters' values, and the facts of each input.
    plan: Callable[[Table, dict[str, Table]], Plan]
    inputs: dict[str, Port] = field(default_factory=dict)
    outputs: dict[str, Port] = field(default_factory=dict)
    params: list[Table] = field(default_factory=list)
    summary: str = ""
    # It gives text that changes with the block's code.
    revision: Callable[[], str] = str
    per_antenna: bool = False

    def declared(self, raised: list[BaseException]) -> Declared:
        """What the engine takes. The first exception of the block's code is added to `raised`."""

        def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: object) -> Any:
                try:
                    return function(*arguments)
                except BadInput:
                    raise
                except BaseException as error:
                    raised[:] = raised or [error]
                    raise RuntimeError(f"its Python code has raised an exception\n{traceback.format_exc()}") from None

            return call

        def planner(question: str) -> tuple[str, object]:
            params, streams = json.loads(question)
            plan = self.plan(params, streams)
            answer = {name: getattr(plan, name) for name in ["steps", "facts", "rates", "reads_facts"]}

            def start(seed: list[int]) -> object:
                return guarded(self._on_bytes(plan.start(np.random.default_rng(seed)), streams))

            return json.dumps(plain(answer)), guarded(start)

        declaration = {name: getattr(self, name) for name in ["name", "summary", "per_antenna", "params"]}
        declaration["revision"] = self.revision()
        for side, ports in [("inputs", self.inputs), ("outputs", self.outputs)]:
            declaration[side] = [{"name": name, **asdict(port)} for name, port in ports.items()]
        return json.dumps(declaration), guarded(planner)

    def _on_bytes(self, work: Work, streams: dict[str, Table]) -> Work:
        """The same work on the bytes of each antenna of each port."""
        shapes = [
            (DTYPES[streams[name]["item"]], streams[name]["antennas"] if port.group else 1)
            for name, port in self.inputs.items()
        ]

        def on_bytes(pieces: list[Array]) -> list[Array]:
            arrays = []
            for dtype, antennas in shapes:
                own, pieces = pieces[:antennas], pieces[antennas:]
                arrays.append((own[0][np.newaxis] if antennas == 1 else np.stack(own)).view(dtype))
            return [np.ascontiguousarray(row).view(np.uint8) for array in work(arrays) for row in array]

        return on_bytes


# The user's own, by name.
DEFINED: dict[str, BlockType] = {}


def declare(raised: list[BaseException], more: Sequence[BlockType] = ()) -> list[Declared]:
    return [block_type.declared(raised) for block_type in [*DEFINED.values(), *more]]
