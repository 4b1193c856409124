#!/usr/bin/python3
"""The CPU time of a cold release build of the last commit, beside that of the first release.

The two builds run at the same time, with one job each, so that both meet the same load on a shared
host. That takes about ten minutes on two cores.
"""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import FIRST_COMMIT, SCRATCH, execute, unpack


def cpu_seconds(commit: str) -> float:
    folder = Path(SCRATCH.name, commit)
    unpack(commit, folder)
    subprocess.run(["cargo", "fetch", "--locked", "--quiet"], cwd=folder, check=True)
    build = ["cargo", "build", "--release", "--locked", "--quiet", "--jobs=1", "--target-dir=target"]
    return execute(["env", f"--chdir={folder}", *build])[1]


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        ours, first = pool.map(cpu_seconds, ["HEAD", FIRST_COMMIT])
    print(f"{ours:.0f} CPU-seconds against {first:.0f} for the first release: {ours / first:.0%}")


if __name__ == "__main__":
    main()
