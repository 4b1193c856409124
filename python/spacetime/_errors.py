"""What can go wrong."""


class BadInput(ValueError):
    """A flowgraph, a value or an array is refused. The command would end with status 2."""

    __module__ = "spacetime"


class Failed(RuntimeError):
    """The work began, but failed. The command would end with status 1."""

    __module__ = "spacetime"


class FlowgraphWarning(UserWarning):
    """A wiring is possible, but unlikely to be meant."""

    __module__ = "spacetime"
