"""Modulators, CPM detectors and channels. Ours are the files in `flowgraphs/`, run on one thread."""

import json
from functools import cache
from typing import Any

import numpy as np
from gnuradio import analog, digital
from measure import BINARY, HERE, Measurement, compiled, execute, timed
from peers import BLOCK, RANDOM, repeat, speed

SPS = 8


def flowgraph(name: str, options: str = "", scale: float = 1) -> Measurement:
    """A flowgraph that takes a number of `items`, each of which counts `scale` times."""
    command = [BINARY, "run", str(HERE / f"flowgraphs/{name}.toml"), "--threads=1", *options.split()]
    return Measurement(timed(lambda items: execute([*command, f"--set=items={items}"])[1], 1 << 16, scale))


def detection(options: str) -> Measurement:
    """Symbols per CPU-second. The error rate is that of the same blocks in a sweep."""
    result = json.loads(execute([BINARY, "run", "cpm", "--set=bits=3e6", "--json", *options.split()])[0])
    return Measurement(flowgraph("detect", options, 1 / SPS).run, result["counters"][0]["ber"])


def gnu_radio_modulation(m: int, gaussian: bool, length: int) -> Measurement:
    amplitudes = (2 * RANDOM.integers(m, size=8 * BLOCK) - m + 1).astype(np.int8)
    shape = analog.cpm.GAUSSIAN if gaussian else analog.cpm.LREC

    def build(graph: Any, symbols: int, sink: Any) -> None:
        graph.connect(repeat(graph, amplitudes, symbols), digital.cpmmod_bc(shape, 0.5, SPS, length, 0.3), sink)

    return Measurement(speed(build, 8, SPS))


@cache
def library(job: str, power: float) -> Measurement:
    """A job of `signal_peers.cpp`, whose output must have about this power."""
    command = [compiled("signal_peers", "itpp", "liquid"), job]
    if abs(float(execute([*command, str(1 << 23)])[0]) / power - 1) > 0.1:
        raise RuntimeError(f"the peer's {job} does not have the power {power}")
    return Measurement(timed(lambda samples: execute([*command, str(samples)])[1], 1 << 16))
