"""GNU Radio doing the same jobs, as whole flowgraphs.

Each function checks its decoder on noisy data, then times a repeating source, the blocks and a
null sink. Building the flowgraph is not timed.
"""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from gnuradio import blocks, digital, filter, gr, trellis
from measure import Measurement, Run, timed
from numpy.typing import NDArray

# Adds blocks that handle so many items to a flowgraph, ending in the given sink.
Builder = Callable[[Any, int, Any], None]

BLOCK = 1024  # symbols per trellis block
CHECKED = 256 * BLOCK
RANDOM = np.random.default_rng(1)


def cpu_seconds(build: Builder, items: int, sink: Any) -> float:
    flowgraph = gr.top_block()
    build(flowgraph, items, sink)
    start = time.process_time()
    flowgraph.run()
    return time.process_time() - start


def speed(build: Builder, item_size: int, scale: float = 1) -> Run:
    """A timed run, in which each item counts `scale` times."""
    return timed(lambda items: cpu_seconds(build, items, blocks.null_sink(item_size)), 16 * BLOCK, scale)


def repeat(flowgraph: Any, data: NDArray[Any], items: int) -> Any:
    """A block that repeats `data` for so many items."""
    sources = {"int8": blocks.vector_source_b, "float32": blocks.vector_source_f, "complex64": blocks.vector_source_c}
    values = data.view(np.uint8) if data.dtype == np.int8 else data
    head = blocks.head(data.itemsize, items)
    flowgraph.connect(sources[data.dtype.name](values.tolist(), True), head)
    return head


def noise(count: int, power: float) -> NDArray[np.complex128]:
    return np.asarray(np.sqrt(power / 2) * (RANDOM.standard_normal(count) + 1j * RANDOM.standard_normal(count)))


def encode(machine: Any, inputs: NDArray[np.int64]) -> NDArray[np.int64]:
    """The branch labels of a gr-trellis state machine, from state 0."""
    successors, outputs, size = machine.NS(), machine.OS(), machine.I()
    state, labels = 0, []
    for symbol in inputs:
        labels.append(outputs[state * size + symbol])
        state = successors[state * size + symbol]
    return np.array(labels)


def gray_error_rate(sent: NDArray[np.int64], decided: NDArray[np.int64], bits: int) -> float:
    """The bit error rate away from the ends of the trellis blocks, which start in an unknown state."""
    position = np.arange(len(decided)) % BLOCK
    wrong = (sent[: len(decided)] ^ decided)[(position >= 32) & (position < BLOCK - 32)]
    wrong ^= wrong >> 1
    return float(sum(np.mean(wrong >> bit & 1) for bit in range(bits)) / bits)


@cache
def cpm_detection(m: int, length: int, ebn0_db: float) -> Measurement:
    """h = 1/2 and a rectangular pulse at 8 samples per symbol: a shift to the tilted phase, one
    filter per basis function, and `viterbi_combined`."""
    sps, h, phases = 8, 0.5, 2
    machine = trellis.fsm(phases, m, length)
    t = np.arange(sps) / sps
    q = np.array([(t + i) / (2 * length) for i in range(length)])
    tilt = np.pi * h * (m - 1) * (t - 2 * q.sum(0) + length - 1)

    def waveform(label: int) -> NDArray[np.complex128]:
        running = sum(label // phases // m ** (length - 1 - i) % m * q[i] for i in range(length))
        return np.asarray(np.exp(1j * (2 * np.pi * h * (label % phases + 2 * running) + tilt)))

    waveforms = np.array([waveform(label) for label in range(machine.O())])
    _, weights, basis = np.linalg.svd(waveforms, full_matrices=False)
    size = int(np.searchsorted(np.cumsum(weights**2) / np.sum(weights**2), 1 - 1e-9)) + 1
    table = (waveforms @ basis[:size].conj().T).ravel().tolist()
    sent = RANDOM.integers(m, size=CHECKED)
    shift = np.pi * h * (m - 1) / sps
    signal = waveforms[encode(machine, sent)].ravel() * np.exp(-1j * shift * np.arange(CHECKED * sps))
    received = (signal + noise(len(signal), sps / np.log2(m) / 10 ** (ebn0_db / 10))).astype(np.complex64)

    def build(flowgraph: Any, symbols: int, sink: Any) -> None:
        rotator, merge = blocks.rotator_cc(shift), blocks.streams_to_stream(8, size)
        flowgraph.connect(repeat(flowgraph, received, symbols * sps), rotator)
        for i in range(size):
            flowgraph.connect(rotator, filter.fir_filter_ccc(sps, [0, *basis[i, ::-1].conj().tolist()]), (merge, i))
        viterbi = trellis.viterbi_combined_cb(machine, BLOCK, -1, -1, size, table, digital.TRELLIS_EUCLIDEAN)
        flowgraph.connect(merge, blocks.skiphead(8, size), viterbi, sink)

    decided = blocks.vector_sink_b()
    cpu_seconds(build, CHECKED, decided)
    return Measurement(speed(build, 1), gray_error_rate(sent, np.array(decided.data()), int(np.log2(m))))
