#!/usr/bin/python3
"""How a sweep's time and memory grow with threads, bits and frame length.

Build with `cargo build --release` first, and run on a quiet machine with two cores or more.
"""

import subprocess
import time
from statistics import median

from measure import BINARY, execute

ROUNDS = 5
CPM = "cpm --set m=8 --set pulse=2rec --ebn0 4"
CODED = "coded-modulation --ebn0 9 --set scheme="
# A system, its options up to the parameter that sets its frame, the shorter frame, and the bits to send in such frames.
FRAMES = [
    ("`cpm`", f"{CPM} --set frame", 1000, 3e7),
    ("`l2-cpm`", "l2-cpm --ebn0 10 --set frame", 1000, 1e7),
    ("`burst-alamouti`", "burst-alamouti --ebn0 10 --set burst", 64, 6e6),
    ("`odstc`", "odstc --ebn0 10 --set frame", 32, 1e7),
    ("TCM", f"{CODED}tcm --set frame", 1000, 6e6),
    ("BICM", f"{CODED}bicm --set frame", 1000, 6e6),
    ("turbo TCM", f"{CODED}ttcm --set frame", 1000, 6e6),
    ("BICM-ID", f"{CODED}bicm-id --set frame", 1000, 6e6),
    ("`ss-fh-cpm`", "ss-fh-cpm --ebn0 6 --set words", 2, 5e4),
]


def sweep(options: str, bits: float, threads: int = 1) -> list[str]:
    return [BINARY, "sweep", *options.split(), f"--bits={bits:g}", f"--threads={threads}"]


def wall_seconds(commands: list[list[str]]) -> float:
    """The time that the commands take side by side."""
    start = time.perf_counter()
    running = [subprocess.Popen(c, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for c in commands]
    if any(process.wait() for process in running):
        raise RuntimeError(f"{commands} failed")
    return time.perf_counter() - start


def growth(name: str, small: list[str], large: list[str]) -> None:
    """The small job runs before and after the large one, so that both meet the same load on a shared host."""
    ratios = []
    for _ in range(ROUNDS):
        before, grown, after = execute(small), execute(large), execute(small)
        ratios.append(2 * grown[1] / (before[1] + after[1]))
    print(f"| {name} | {median(ratios):.1f} times the time; {after[2]:.0f} MB, then {grown[2]:.0f} MB |", flush=True)


def main() -> None:
    print("| Change | Effect |\n|---|---|")
    for name, options, bits in [("cpm", CPM, 3e8), ("l2-cpm", "l2-cpm --ebn0 10", 1.5e8)]:
        apart, together = [sweep(options, bits)] * 2, [sweep(options, 2 * bits, 2)]
        share = median(wall_seconds(apart) / wall_seconds(together) for _ in range(ROUNDS))
        print(f"| Two threads against two processes, `{name}` | {share:.0%} of their speed |", flush=True)
    growth("Ten times the bits, `cpm`", sweep(CPM, 5e7), sweep(CPM, 5e8))
    growth("Ten times the bits, turbo TCM", sweep(f"{CODED}ttcm", 6e6), sweep(f"{CODED}ttcm", 6e7))
    for name, options, frame, bits in FRAMES:
        short, long = (sweep(f"{options}={times * frame}", times * bits) for times in (1, 10))
        growth(f"As many frames, ten times as long, {name}", short, long)


if __name__ == "__main__":
    main()
