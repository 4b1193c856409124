import os

from conftest import CHECKOUT


def test_the_code_of_the_manual_runs():
    pieces = (CHECKOUT / "docs/python.md").read_text().split("```python\n")[1:]
    exec("\n".join(piece.partition("```")[0] for piece in pieces), {})
    assert sorted(os.listdir()) == ["curves.svg", "mine.toml"]
