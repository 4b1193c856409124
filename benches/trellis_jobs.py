"""Trellis decoders, ours and the peers', on the very same noisy frames.

Each side is a repeating source, the decoder and a null sink. Our figures and IT++'s include
starting the process. Error rates are of symbols.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, digital, trellis
from measure import SCRATCH, Measurement, compiled, execute, our_program, timed
from numpy.typing import NDArray
from peers import BLOCK, cpu_seconds, encode, noise, repeat, speed

SYMBOLS = 32 * BLOCK

# Set-partitioned 16QAM: the labels row by row from the bottom left.
LABELS = [3, 6, 7, 2, 4, 1, 0, 5, 15, 10, 11, 14, 8, 13, 12, 9]
QAM = np.array([complex(2 * (n % 4) - 3, 2 * (n // 4) - 3) for n in np.argsort(LABELS)]) / np.sqrt(10)
QPSK = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]) / np.sqrt(2)


class Code:
    """A code from its octal parity checks, and frames of it that start in state 0 and stay open."""

    def __init__(self, checks: str, points: NDArray[Any], esn0_db: float) -> None:
        self.checks, self.points, self.noise_power = checks, points, 10 ** (-esn0_db / 10)
        feedback, *taps = (int(check, 8) for check in checks.split(","))
        self.inputs, states = 1 << len(taps), 1 << feedback.bit_length() - 1
        successors, labels = [], []
        for state, symbol in np.ndindex(states, self.inputs):
            total = state
            for bit, tap in enumerate(taps):
                total ^= tap * (symbol >> bit & 1)
            successors.append((total ^ feedback * (total & 1)) >> 1)
            labels.append(2 * symbol + (total & 1))
        self.machine = trellis.fsm(self.inputs, states, len(points), successors, labels)
        self.sent = np.random.default_rng(1).integers(self.inputs, size=SYMBOLS)
        signal = points[np.concatenate([encode(self.machine, frame) for frame in self.sent.reshape(-1, BLOCK)])]
        self.samples = (signal + noise(SYMBOLS, self.noise_power)).astype(np.complex64)
        self.metrics = (-(abs(self.samples[:, None] - points) ** 2) / self.noise_power).astype(np.float32).ravel()

    def error_rate(self, decided: NDArray[Any]) -> float:
        return float(np.mean(decided != self.sent))


# The first has no parallel branches. The last is IT++'s (23, 35), whose bits run the other way.
TCM_64 = Code("101,16,64,42", QAM, 10)
COMPONENT_8 = Code("11,2,4,10", QAM, 10)
BINARY_16 = Code("31,27", QPSK, 3)


def program(command: list[str], data: NDArray[Any], error_rate: Callable[[Path], float]) -> Measurement:
    """Checks and times a program that takes an input file, a number of symbols and an output file."""
    given, results = Path(SCRATCH.name, "input"), Path(SCRATCH.name, "output")
    data.tofile(given)
    megabytes = execute([*command, str(given), str(SYMBOLS), str(results)])[2]
    run = timed(lambda symbols: execute([*command, str(given), str(symbols)])[1], 16 * BLOCK)
    return Measurement(run, error_rate(results), megabytes)


def viterbi(code: Code) -> Measurement:
    def error_rate(bits: Path) -> float:
        return code.error_rate(np.fromfile(bits, np.uint8).reshape(-1, 3) @ [4, 2, 1])

    return program([our_program("trellis"), "viterbi", code.checks], code.samples, error_rate)


def siso(code: Code) -> Measurement:
    def error_rate(posteriors: Path) -> float:
        return code.error_rate(np.fromfile(posteriors, np.float32).reshape(-1, code.inputs).argmax(1))

    return program([our_program("trellis"), "siso", code.checks], code.metrics, error_rate)


def itpp_log_map() -> Measurement:
    binary = compiled("itpp_log_map", "itpp")
    return program([binary], BINARY_16.metrics, lambda bits: BINARY_16.error_rate(np.fromfile(bits, np.uint8)))


def gnu_radio_viterbi(code: Code) -> Measurement:
    def build(flowgraph: Any, symbols: int, sink: Any) -> None:
        points = code.points.tolist()
        decoder = trellis.viterbi_combined_cb(code.machine, BLOCK, 0, -1, 1, points, digital.TRELLIS_EUCLIDEAN)
        flowgraph.connect(repeat(flowgraph, code.samples, symbols), decoder, sink)

    decided = blocks.vector_sink_b()
    cpu_seconds(build, SYMBOLS, decided)
    return Measurement(speed(build, 1), code.error_rate(np.array(decided.data())))


def gnu_radio_siso(code: Code) -> Measurement:
    def build(flowgraph: Any, symbols: int, sink: Any) -> None:
        decoder = trellis.siso_f(code.machine, BLOCK, 0, -1, True, False, trellis.TRELLIS_SUM_PRODUCT)
        priors = np.zeros(16 * BLOCK * code.inputs, np.float32)
        flowgraph.connect(repeat(flowgraph, priors, symbols * code.inputs), (decoder, 0))
        flowgraph.connect(repeat(flowgraph, -code.metrics, symbols * len(code.points)), (decoder, 1))
        flowgraph.connect(decoder, sink)

    costs = blocks.vector_sink_f()
    cpu_seconds(build, SYMBOLS, costs)
    return Measurement(speed(build, 4), code.error_rate(np.reshape(costs.data(), (-1, code.inputs)).argmin(1)))
