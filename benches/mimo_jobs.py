"""Exact detection of four streams at four antennas, ours and IT++'s, on the very same vectors.

Both sides are programs that read the vectors once and then repeat them. Error rates are of symbols.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measure import SCRATCH, Measurement, compiled, execute, our_program, timed
from numpy.typing import NDArray

VECTORS = 1 << 12
ANTENNAS = 4


class Link:
    """Square QAM with Gray labels through Rayleigh fading."""

    def __init__(self, name: str, levels: list[int], ebn0_db: float) -> None:
        points = np.array([complex(re, im) for im in levels for re in levels])
        self.name, self.points = name, points / np.sqrt(np.mean(abs(points) ** 2))
        self.noise_power = 10 ** (-ebn0_db / 10) / (ANTENNAS * np.log2(len(points)))
        random = np.random.default_rng(1)
        self.sent = random.choice(self.points, (VECTORS, ANTENNAS))
        draws = random.normal(size=(VECTORS, 1 + ANTENNAS, ANTENNAS, 2)) @ [1, 1j] / np.sqrt(2)
        signal = np.einsum("nrt,nt->nr", draws[:, 1:], self.sent) / np.sqrt(ANTENNAS)
        draws[:, 0] = signal + np.sqrt(self.noise_power) * draws[:, 0]
        self.records = draws.astype(np.complex64)

    def measure(self, command: list[str], points: Callable[[Path], NDArray[Any]]) -> Measurement:
        given, results = Path(SCRATCH.name, "input"), Path(SCRATCH.name, "output")
        self.records.tofile(given)
        megabytes = execute([*command, str(given), str(VECTORS), str(results)])[2]
        run = timed(lambda vectors: execute([*command, str(given), str(vectors)])[1], VECTORS)
        return Measurement(run, float(np.mean(abs(points(results) - self.sent.ravel()) > 1e-3)), megabytes)


QPSK = Link("qpsk", [-1, 1], 4)
QAM = Link("16qam", [-3, -1, 3, 1], 12)


def ours(link: Link) -> Measurement:
    return link.measure([our_program("mimo"), link.name], lambda labels: link.points[np.fromfile(labels, np.uint8)])


def itpp(link: Link, method: str) -> Measurement:
    command = [compiled("itpp_mimo", "itpp"), method, str(len(link.points))]
    return link.measure(command, lambda points: np.fromfile(points, np.complex64))


def itpp_sphere(link: Link) -> Measurement:
    """The fastest of some first radii, around the noise's mean length."""
    radii = np.sqrt(ANTENNAS * link.noise_power) * np.array([0.7, 1.0, 1.4, 2.0])
    return max((itpp(link, str(radius)) for radius in radii), key=lambda result: result.run())
