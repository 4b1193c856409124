import json
import os
import subprocess
import sysconfig
from pathlib import Path

import pytest

CHECKOUT = Path(os.environ.get("SPACETIME_CHECKOUT") or Path(__file__).parents[2])
COMMAND = str(Path(sysconfig.get_path("scripts"), "spacetime"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line, status=0):
    done = subprocess.run([COMMAND, *line.split()], capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stderr
    return done


def result_of(line):
    return json.loads(command(f"{line} --json").stdout)
