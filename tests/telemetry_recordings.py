"""Compares our telemetry signals with another program's, and decodes that program's.

Run it as `telemetry_recordings.py SPACETIME FOLDER`. Every recording starts at a phase of 45°.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SPACETIME, FOLDER = sys.argv[1], Path(sys.argv[2])
SOQPSK = "flowgraph = 'soqpsk/SIDE', differential = false"
CPM = "flowgraph = 'cpm/SIDE', labels = 'natural'"

# Our part, the phase at which it starts, and the largest phase error that the recordings' notes give.
CASES = {
    "soqpsk-tg": (f"{SOQPSK}, pulse = 'tg'", 225, 1.2e-3),
    "soqpsk-mil": (f"{SOQPSK}, pulse = 'mil', sample_offset = 0", 225, 2e-8),
    "pcm-fm": (f"{CPM}, h = '7/10', pulse = 'bessel'", 0, 2.4e-2),
    "artm": (f"{CPM}, m = 4, h = '4/16,5/16', pulse = '3rc'", 0, 2.6e-3),
}


def through(part: str, values: NDArray[Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", values)
        Path(folder, "a.toml").write_text(
            f"format = 1\nconnect = ['source > part > sink']\n[blocks]\npart = {{ {part} }}\n"
            f"source = {{ type = 'npy_source', path = '{folder}/in.npy' }}\n"
            f"sink = {{ type = 'npy_sink', path = '{folder}/out.npy' }}\n"
        )
        subprocess.run([SPACETIME, "run", f"{folder}/a.toml"], check=True)
        return np.load(f"{folder}/out.npy")


for name, (part, start_deg, allowed) in CASES.items():
    bits = np.loadtxt(FOLDER / f"{name}.bits.txt").astype(bool)
    theirs = np.fromfile(FOLDER / f"{name}.sigmf-data", np.complex64) * np.exp(1j * np.radians(start_deg - 45))
    error = abs(np.angle(through(part.replace("SIDE", "transmitter"), bits) / theirs)).max()
    print(f"{name}: the phase differs by at most {error:.1e} rad")
    assert error <= allowed + 0.005
    # The last pulses are cut short. Only maximum likelihood can tell the last four bits of TG.
    detectors = [(", detector = 'full'", 0), (", detector = 'pam'", 4 * (name == "soqpsk-tg"))]
    for detector, open_end in detectors if "soqpsk" in name else [("", 0)]:
        wrong = np.flatnonzero(through(part.replace("SIDE", "receiver") + detector, theirs) != bits)
        print(f"{name}{detector}: wrong bits at {wrong}")
        assert all(wrong >= len(bits) - open_end)
