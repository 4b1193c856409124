#!/usr/bin/python3
"""How a sweep's time and memory grow with threads, bits and frame length.

Build with `cargo build --release` first, and run on a quiet machine with two cores or more.
"""

import subprocess
import time

from measure import BINARY, REPEATS, execute


def sweep(options: str, bits: float, threads: int = 1) -> list[str]:
    return [BINARY, "sweep", *options.split(), f"--bits={bits:g}", f"--threads={threads}"]


def wall_seconds(commands: list[list[str]]) -> float:
    """The time that the commands take side by side, at best."""

    def once() -> float:
        start = time.perf_counter()
        running = [subprocess.Popen(c, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for c in commands]
        if any(process.wait() for process in running):
            raise RuntimeError(f"{commands} failed")
        return time.perf_counter() - start

    return min(once() for _ in range(REPEATS))


def growth(name: str, small: list[str], large: list[str]) -> None:
    before, after = (min(execute(command)[1:] for _ in range(REPEATS)) for command in (small, large))
    print(f"| {name} | {after[0] / before[0]:.1f} times the time; {before[1]:.0f} MB, then {after[1]:.0f} MB |")


def main() -> None:
    cpm, coded = "cpm --set m=8 --set pulse=2rec --ebn0 4", "coded-modulation --ebn0 9"
    print("| Change | Effect |\n|---|---|")
    for name, options, bits in [("cpm", cpm, 3e8), ("l2-cpm", "l2-cpm --ebn0 10", 1.5e8)]:
        share = wall_seconds([sweep(options, bits)] * 2) / wall_seconds([sweep(options, 2 * bits, 2)])
        print(f"| Two threads against two processes, `{name}` | {share:.0%} of their speed |")
    growth("Ten times the bits, `cpm`", sweep(cpm, 5e7), sweep(cpm, 5e8))
    for name, options, frames in [("cpm", cpm, 1e4), ("coded-modulation", coded, 600)]:
        short, long = (sweep(f"{options} --set frame={frame}", 3 * frame * frames) for frame in (1000, 10_000))
        growth(f"As many frames, ten times as long, `{name}`", short, long)


if __name__ == "__main__":
    main()
