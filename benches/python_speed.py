"""Times blocks on arrays, and a block in Python within a sweep, each beside the same work in a plain flowgraph.

It needs the package, built in release mode: `pip install ./python`. Speeds are per CPU-second, the best of five runs.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import spacetime

SAMPLES = 10_000_000
SCHEME: dict[str, Any] = {"m": 8, "pulse": "2rec"}


def compare(name: str, ours: Callable[[], object], plain: Callable[[], object]) -> None:
    def seconds(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    times = np.min([[seconds(ours), seconds(plain)] for _ in range(5)], axis=0)
    print(f"{name}: {times[0]:.3f} s against {times[1]:.3f} s, {100 * times[1] / times[0]:.0f}% of the speed")


def on_an_array(kind: str, values: Any, item: str, **params: Any) -> None:
    """The flowgraph feeds the block zeros, which cost next to nothing."""
    link = spacetime.Flowgraph().add("source", "null_source", item=item).add("first", "head", count=len(values))
    link.add("block", kind, **params).add("sink", "null_sink").connect("source > first > block > sink")
    compare(f"`{kind}` on an array", partial(spacetime.block(kind, **params), values), partial(spacetime.run, link))


def in_a_sweep(system: str, bits: float) -> None:
    sweep = partial(spacetime.sweep, ebn0=8, bits=bits, quiet=True)
    link = spacetime.Flowgraph.load(system).insert("same", "same", after="noise")
    compare(f"A Python block in `{system}`", partial(sweep, link), partial(sweep, system))


def main() -> None:
    spacetime.define(name="same")(lambda samples: samples)
    symbols = np.random.default_rng(1).integers(0, 8, SAMPLES // 8, dtype=np.uint8)
    samples = spacetime.block("cpm_modulator", **SCHEME)(symbols)
    on_an_array("cpm_detector", samples, "samples", **SCHEME)
    on_an_array("soqpsk_detector", samples, "samples")
    on_an_array("awgn", samples, "samples", signal_power=1, bits_per_sample=1)
    on_an_array("cpm_modulator", symbols, "symbols", **SCHEME)
    in_a_sweep("l2-cpm", 1e7)
    in_a_sweep("cpm", 1e7)
    in_a_sweep("uncoded", 5e7)


if __name__ == "__main__":
    main()
