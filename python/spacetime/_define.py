"""Makes a block type of a user's function or class."""

import hashlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import partial
from types import CodeType
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ._block_type import DEFINED, BlockType, Param, Plan, Port, Table, Work
from ._errors import BadInput
from ._values import Array, converted, item_named, plain

Ports: TypeAlias = str | Port | Mapping[str, str | Port] | None
# A table, or a function of some of the parameters that gives one.
Rule: TypeAlias = Mapping[str, Any] | Callable[..., Mapping[str, Any]] | None
Code = TypeVar("Code", bound=Callable[..., Any])

# So many items make the cost of a call small.
PIECE = 1 << 16
MAX_PIECE = 1 << 24
MAX_ANTENNAS = 16
FACTS = ["antennas", "alphabet", "symbol", "frame", "power", "noise_power", "bits_per_item"]
# Arguments that are no parameters, and keys that a block's table has for itself.
SPECIAL, RESERVED = ["rng", "stream"], ["type", "flowgraph", "use", "switch", "case"]


def define(
    inputs: Ports = "samples",
    outputs: Ports = "samples",
    *,
    name: str | None = None,
    rates: Rule = None,
    facts: Rule = None,
    frames: int | None = None,
    per_antenna: bool = False,
) -> Callable[[Code], Code]:
    """A decorator that makes a block type of a function or a class, for all flowgraphs of this program.

    The function takes an array for each input, and returns one for each output. Its other arguments are the block's
    parameters, apart from `rng`, a seeded generator, and `stream`, the facts of the first input. A class takes those
    in its constructor, and is called with the arrays; it is built anew for each run.

    `inputs` and `outputs` are a type of item, or a dict of them by the ports' names. `rates` has the items per step of
    each port that has not just one. `facts` says what changes about the first output, such as its `power`. Both may be
    functions of parameters. A call gets several whole frames, or exactly so many `frames`. With `per_antenna`, each
    antenna gets a block of its own.
    """
    if callable(inputs):
        raise BadInput("write @spacetime.define(), with the brackets")
    ports = _ports(inputs, "input"), _ports(outputs, "output")
    if not ports[0] or ports[0].keys() & ports[1].keys():
        raise BadInput("a block needs an input, and a name of its own for each port")
    if per_antenna and any(port.group for side in ports for port in side.values()):
        raise BadInput("a block that runs per antenna has no groups")
    if frames is not None and frames < 1:
        raise BadInput("`frames` must be at least 1")

    def decorate(code: Code) -> Code:
        own = name or code.__name__
        if not own.replace("-", "_").isidentifier():
            raise BadInput(f"`{own}` cannot name a block type; give a `name` of letters, digits, _ and -")
        arguments = list(inspect.signature(code).parameters.values())[0 if inspect.isclass(code) else len(ports[0]) :]
        definition = _Definition(code, [it.name for it in arguments], *ports, rates, facts, frames, per_antenna)
        params = [_param(argument) for argument in arguments if argument.name not in SPECIAL]
        parts = [code, rates, facts, ports, frames, per_antenna, params]
        DEFINED[own] = BlockType(
            own,
            definition.plan,
            *ports,
            params=params,
            summary=(inspect.getdoc(code) or "A block in Python").splitlines()[0].rstrip("."),
            revision=lambda: "@" + hashlib.sha256(_fingerprint(parts).encode()).hexdigest(),
            per_antenna=per_antenna,
        )
        return code

    return decorate


def _ports(ports: Ports, only: str) -> dict[str, Port]:
    named = {} if ports is None else ports if isinstance(ports, Mapping) else {only: ports}
    full = {name: port if isinstance(port, Port) else Port(port) for name, port in named.items()}
    return {name: Port(item_named(str(port.item)), port.group) for name, port in full.items()}


def _param(argument: inspect.Parameter) -> Table:
    if argument.name in RESERVED or argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
        raise BadInput(f"`{argument}` cannot be a parameter of a block")
    required = argument.default is argument.empty
    param = argument.default if isinstance(argument.default, Param) else Param(None if required else argument.default)
    default = None if param.default is None else plain(param.default)
    # An annotation goes before the default's type, so that `x: float = 1` takes 0.5 too.
    annotation = argument.annotation.__name__ if isinstance(argument.annotation, type) else str(argument.annotation)
    kinds = [kind for kind in ["bool", "int", "float", "str", "list"] if annotation.startswith(kind)]
    kind = "str" if param.choices else kinds[0] if kinds else "float" if default is None else type(default).__name__
    return {**asdict(param), "name": argument.name, "kind": kind, "default": default, "required": required}


def _fingerprint(part: object) -> str:
    """Text that changes with the code of a function or a class, and with the plain values that it refers to."""
    if isinstance(part, CodeType):
        return repr([part.co_code, part.co_names, [_fingerprint(constant) for constant in part.co_consts]])
    if inspect.isclass(part):
        members = [item for base in part.__mro__[:-1] for name, item in vars(base).items() if name != "__firstlineno__"]
        return repr([_fingerprint(member) for member in members])
    if inspect.isfunction(part):
        outer = inspect.getclosurevars(part)
        values = [*outer.nonlocals.values(), *outer.globals.values()]
        shallow = [it.__code__ if inspect.isfunction(it) else None if inspect.isclass(it) else it for it in values]
        return repr([_fingerprint(item) for item in [part.__code__, *shallow]])
    if isinstance(part, np.ndarray | np.generic):
        return hashlib.sha256(part.tobytes()).hexdigest()
    if isinstance(part, tuple | list | Mapping):
        return repr([_fingerprint(item) for item in (part.items() if isinstance(part, Mapping) else part)])
    if isinstance(part, frozenset):
        return repr(sorted(map(repr, part)))
    return repr(part) if isinstance(part, int | float | complex | str | bytes | Port) else ""


def _apply(rule: Rule, params: Table) -> Table:
    if not callable(rule):
        return dict(rule or {})
    return dict(rule(**{name: params[name] for name in inspect.signature(rule).parameters if name in params}))


def checked_facts(facts: Table) -> Table:
    for name, value in facts.items():
        if name not in FACTS:
            raise BadInput(f"`{name}` is no fact of a stream; choose from {', '.join(FACTS)}")
        whole = {"antennas": range(1, MAX_ANTENNAS + 1), "alphabet": range(2, 257)}.get(name)
        if not (value in whole if whole else 0 < value < math.inf or (value, name) == (0, "noise_power")):
            raise BadInput(f"a stream's `{name}` cannot be {value}")
    return {name: int(value) if name in FACTS[:2] else value for name, value in facts.items()}


@dataclass
class _Definition:
    code: Callable[..., Any]
    arguments: list[str]
    inputs: dict[str, Port]
    outputs: dict[str, Port]
    rates: Rule
    facts: Rule
    frames: int | None
    per_antenna: bool

    def plan(self, params: Table, streams: dict[str, Table]) -> Plan:
        rates = dict.fromkeys([*self.inputs, *self.outputs], 1) | _apply(self.rates, params)
        for port, rate in rates.items():
            if port not in self.inputs | self.outputs or rate != int(rate) or rate < 1:
                raise BadInput(f"`rates` needs the name of a port and a whole number, not {port} = {rate}")
        rates = {port: int(rate) for port, rate in rates.items()}
        first = next(iter(self.inputs))
        facts = {
            name: {"antennas": streams[first]["antennas"] if port.group or self.per_antenna else 1}
            for name, port in self.outputs.items()
        }
        for own in list(facts.values())[:1]:
            own.update(checked_facts(_apply(self.facts, params)))

        def start(rng: np.random.Generator) -> Work:
            given = {**params, "rng": rng, "stream": dict(streams[first])}
            values = {name: given[name] for name in self.arguments}
            call = self.code(**values) if inspect.isclass(self.code) else partial(self.code, **values)
            return lambda arrays: self._work(call, arrays, arrays[0].shape[1] // rates[first], rates, facts)

        steps = self._steps(streams[first]["frame"], rates[first], max(rates.values()))
        return Plan(start, steps, facts, rates, reads_facts="stream" in self.arguments)

    def _steps(self, frame: float | None, rate: int, largest_rate: int) -> int:
        if frame is None and self.frames is not None:
            raise BadInput("it asks for `frames`, but its input has none")
        # The fewest steps that hold whole frames.
        unit = (Fraction(frame or rate).limit_denominator(1000) * (self.frames or 1) / rate).numerator
        steps = unit * (1 if self.frames else math.ceil(PIECE / (unit * largest_rate)))
        if steps * largest_rate > MAX_PIECE:
            raise BadInput(f"its frames are past the limit of {MAX_PIECE} items for a block in Python")
        return steps

    def _work(
        self, call: Callable[..., Any], arrays: list[Array], steps: int, rates: dict[str, int], facts: dict[str, Table]
    ) -> list[Array]:
        made = call(
            *(array if port.group else array[0] for array, port in zip(arrays, self.inputs.values(), strict=True))
        )
        if not self.outputs:
            return []
        if not isinstance(made, Mapping):
            several = isinstance(made, tuple) and len(made) == len(self.outputs) > 1
            made = dict(zip(self.outputs, made if several else [made], strict=False))
        results = []
        for name, port in self.outputs.items():
            if made.get(name) is None:
                raise BadInput(f"it has returned nothing for `{name}`")
            array = converted(made[name], str(port.item), f"the output `{name}`")
            shape = (facts[name]["antennas"], steps * rates[name])[0 if port.group else 1 :]
            if array.shape != shape:
                raise BadInput(f"by its `rates`, `{name}` must have the shape {shape}, but it has {array.shape}")
            results.append(np.atleast_2d(array))
        return results
