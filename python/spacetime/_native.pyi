from collections.abc import Callable, Sequence
from typing import TypeAlias, final

from typing_extensions import Self

__all__ = ["Call", "command_line", "dtypes", "edit"]

# A block type's declaration as JSON, and its planner.
_Declared: TypeAlias = tuple[str, Callable[[str], object]]

@final
class Call:
    """One command, running on a thread of its own. `flowgraph` is the name and the text of one that is no file."""

    def __new__(cls, blocks: Sequence[_Declared], words: Sequence[str], flowgraph: tuple[str, str] | None) -> Self: ...
    def poll(self) -> list[str] | None:
        """Waits a moment for new lines of the log. Gives None once the command has ended."""

    def stop(self) -> None:
        """Acts as Ctrl-C does on the command."""

    def outcome(self) -> tuple[tuple[str, str] | None, tuple[str, bool] | None]:
        """The result as JSON and as text; and the failure, with whether bad input caused it."""

def edit(blocks: Sequence[_Declared], flowgraph: tuple[str, str], edits: str) -> tuple[str, str]:
    """A flowgraph's text after the editor's edits, and its outline. Edits and outline are JSON."""

def command_line(blocks: Sequence[_Declared], arguments: Sequence[str]) -> int:
    """Runs the `spacetime` command, and gives its exit status."""

def dtypes() -> list[tuple[str, str]]:
    """The name of each type of item, and NumPy's description of it."""
