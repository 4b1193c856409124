"""Space-time coded and constant-envelope radio links.

`sweep` and the other commands take a bundled flowgraph's name, a file, or a `Flowgraph`. `block` and `part` work on
NumPy arrays. `define` makes a block of a function or a class of your own.
"""

from importlib.metadata import version

from ._arrays import Block, Stream, block, part
from ._block_type import Param, Port
from ._commands import check, distance, edit, rate, run, serve, spectrum, sweep
from ._define import define
from ._errors import BadInput, Failed, FlowgraphWarning
from ._flowgraph import Flowgraph
from ._results import Curve, Picture, Result

__version__: str = version("fsdr-spacetime")

__all__ = [
    "BadInput",
    "Block",
    "Curve",
    "Failed",
    "Flowgraph",
    "FlowgraphWarning",
    "Param",
    "Picture",
    "Port",
    "Result",
    "Stream",
    "block",
    "check",
    "define",
    "distance",
    "edit",
    "part",
    "rate",
    "run",
    "serve",
    "spectrum",
    "sweep",
]
