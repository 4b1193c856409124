"""Runs a command of the engine, shows its log, and turns its failures into exceptions."""

import json
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from . import _native
from ._block_type import BlockType, Table, declare
from ._errors import BadInput, Failed, FlowgraphWarning

# After Ctrl-C, a command that has not stopped by then is left to itself.
PATIENCE_S = 5


@dataclass
class Outcome:
    json: Table
    text: str
    interrupted: bool


def call(
    words: Sequence[str],
    flowgraph: tuple[str, str] | None,
    *,
    quiet: bool,
    blocks: Sequence[BlockType] = (),
    hidden: str = "\0",
) -> Outcome:
    """Lines of the log that hold `hidden` are not shown."""
    raised: list[BaseException] = []
    running = _native.Call(declare(raised, blocks), words, flowgraph)
    warned: dict[str, None] = {}

    def follow(deadline: float) -> bool:
        while (lines := running.poll()) is not None:
            for line in lines:
                if line.startswith("warning: "):
                    warned[line.removeprefix("warning: ")] = None
                elif not quiet and hidden not in line:
                    print(line, file=sys.stderr, flush=True)
            if time.monotonic() > deadline:
                return False
        return True

    interrupt = None
    try:
        follow(float("inf"))
    except BaseException as error:
        running.stop()
        if not (follow(time.monotonic() + PATIENCE_S) and isinstance(error, KeyboardInterrupt)):
            raise
        interrupt = error
    result, failure = running.outcome()
    for warning in warned:
        warnings.warn(warning, FlowgraphWarning, stacklevel=4)
    if interrupt and result is None and failure:
        raise interrupt
    if failure and not interrupt:
        raise _exception(*failure, raised)
    if interrupt and result:
        print("interrupted; these are the results so far", file=sys.stderr)
    return Outcome(json.loads(result[0]) if result else {}, result[1] if result else "", interrupt is not None)


def _exception(message: str, is_bad_input: bool, raised: list[BaseException]) -> BaseException:
    if not raised:
        return BadInput(message) if is_bad_input else Failed(message)
    own, place = raised[0], message.splitlines()[0]
    if isinstance(own, Exception):
        own.__dict__.setdefault("__notes__", []).append(place)
        return own
    # A block's `sys.exit` ends its run, and not the program.
    failure = Failed(place)
    failure.__cause__ = own
    return failure
