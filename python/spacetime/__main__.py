"""The `spacetime` command, with the blocks of the files that `--python` names."""

import runpy
import signal
import sys
import traceback
from pathlib import Path

from . import _native
from ._block_type import declare


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The Python files, and all other arguments."""
    files, others, words = [], [], iter(arguments)
    for word in words:
        if word == "--":
            others += [word, *words]
        elif word == "--python" or word.startswith("--python="):
            files.append(word.partition("=")[2] or next(words, ""))
        else:
            others.append(word)
    return files, others


def main() -> int:
    files, arguments = _split(sys.argv[1:])
    for file in files:
        if not Path(file).is_file():
            print(f"error: --python: `{file}` is not a file", file=sys.stderr)
            return 2
        # As for any script, the modules beside it can be imported.
        sys.path.insert(0, str(Path(file).resolve().parent))
        try:
            runpy.run_path(file, run_name=Path(file).stem)
        except Exception:
            print(f"error: --python: `{file}` cannot be loaded\n{traceback.format_exc()}", end="", file=sys.stderr)
            return 2
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(declare([]), ["spacetime", *arguments])


if __name__ == "__main__":
    sys.exit(main())
