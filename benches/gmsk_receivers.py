#!/usr/bin/python3
"""Draws the error rates of three GMSK receivers, and prints where each reaches 1e-3.

Usage: benches/gmsk_receivers.py PLOT.svg

Build with `cargo build --release` first. It needs Debian's `gnuradio`, `python3-matplotlib` and `time`.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import blocks, digital, filter, gr
from measure import BINARY, SCRATCH, execute
from numpy.typing import NDArray

SPS = 8
COUNT = 400_000
SIGNAL = f"--set=pulse=3gauss --set=bt=0.3 --set=sps={SPS}"
SENT = 2 * np.random.default_rng(1).integers(2, size=COUNT) - 1
# GNU Radio gets the best of these filters' cut-offs, in symbol rates, and of these loop gains.
CUT_OFFS = [0.4, 0.5, 0.6]
LOOP_GAINS = [0.01, 0.05, 0.175]
SYMBOLS, CLEAN, HEARD, FOUND = (Path(SCRATCH.name, name) for name in ("sent", "clean.cf32", "heard.cf32", "found"))


def run(line: str) -> str:
    return execute([BINARY, *line.split()])[0]


def transmit(ebn0_db: float, offsets: str) -> None:
    snr_db = ebn0_db - 10 * np.log10(SPS)
    run(
        f"run emulator --force --set=input={CLEAN} --set=output={HEARD} --set=snr_db={snr_db} --set=delay=3.3 {offsets}"
    )


def error_rate(found: NDArray[np.int64]) -> float:
    """Each thousand symbols are aligned anew, so that a slip of the clock spoils no more than those."""
    padded, shift, errors = np.pad(found, (50, COUNT)), 0, []
    for start in range(1000, COUNT - 1000, 1000):
        sent = SENT[start : start + 1000]
        matches = np.correlate(padded[start + shift : start + shift + 1100], sent, "valid")
        shift += int(np.argmax(matches)) - 50
        errors.append((1000 - matches.max()) / 2000)
    return float(np.mean(errors))


def coherent(ebn0_db: float) -> float:
    result = json.loads(run(f"sweep cpm {SIGNAL} --ebn0 {ebn0_db} --bits 4e6 --json"))
    return float(result["curves"][0]["points"][0]["ber"])


def blind(ebn0_db: float) -> float:
    transmit(ebn0_db, "--set=frequency_offset=0.31 --set=clock_ppm=4000")
    rough = f"--set=recorded_rate_hz={SPS} --set=symbol_rate_hz=1"
    run(f"run cpm/receive --force --set=input={HEARD} --set=output={FOUND} {SIGNAL} {rough}")
    return error_rate(np.loadtxt(FOUND, dtype=np.int64))


def gnu_radio(ebn0_db: float) -> float:
    """It is given the exact carrier and the exact symbol rate."""
    transmit(ebn0_db, "")

    def attempt(cut_off: float, gain: float) -> float:
        graph, sink = gr.top_block(), blocks.vector_sink_b()
        channel = filter.fir_filter_ccf(1, filter.firdes.low_pass(1, SPS, cut_off, 0.4))
        graph.connect(blocks.file_source(8, str(HEARD)), channel, digital.gmsk_demod(SPS, gain_mu=gain), sink)
        graph.run()
        return error_rate(2 * np.array(sink.data(), dtype=np.int64) - 1)

    return min(attempt(cut_off, gain) for cut_off in CUT_OFFS for gain in LOOP_GAINS)


def main() -> None:
    np.savetxt(SYMBOLS, SENT, fmt="%d")
    run(f"run cpm/modulate --set=input={SYMBOLS} --set=output={CLEAN} {SIGNAL}")
    receivers: list[tuple[str, Callable[[float], float], range]] = [
        ("Coherent detector, told carrier and clock", coherent, range(5, 10)),
        ("cpm/receive, told only the pulse", blind, range(6, 11)),
        ("GNU Radio gmsk_demod behind a filter, on tune", gnu_radio, range(8, 20, 2)),
    ]
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "0", "figure.figsize": (7, 4.6)})
    for name, receiver, levels in receivers:
        rates = [receiver(level) for level in levels]
        print(f"{name}: {np.interp(3, -np.log10(rates), levels):.1f} dB", [f"{rate:.2g}" for rate in rates])
        plt.semilogy(levels, rates, "o-", label=name)
    plt.gca().set(title="GMSK, BT = 0.3", xlabel="Eb/N0 (dB)", ylabel="Bit error rate", xticks=range(4, 20, 2))
    plt.grid(alpha=0.3)
    plt.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
    plt.savefig(sys.argv[1], bbox_inches="tight", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
