"""Checks `spacetime` against the Python `sigmf` package: each reads what the other writes.

Usage: sigmf_package.py BINARY [FOLDER]    the recordings in FOLDER must also read alike in both
"""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import sigmf
from numpy.typing import NDArray

BINARY = Path(sys.argv[1]).resolve()
RECORDINGS = [path for folder in sys.argv[2:] for path in Path(folder).resolve().glob("*.sigmf-meta")]
COPY = Path(__file__).resolve().parent.parent / "examples/copy_signal.toml"
PACKETS = [(0, 300), (400, 1), (401, 599)]
# Two channels of values that every sample type holds exactly.
SIGNAL = (np.random.default_rng(1).integers(-128, 128, (1000, 2, 2)) @ [1, 1j] / 128).astype(np.complex64)


def copy(source: object, sink: object, **parameters: object) -> bytes:
    settings = [f"--set={name}={value}" for name, value in {"input": source, "output": sink, **parameters}.items()]
    return subprocess.run([str(BINARY), "run", str(COPY), *settings], check=True, stdout=subprocess.PIPE).stdout


def ours(path: object, channels: int) -> NDArray[np.complex64]:
    return np.frombuffer(copy(path, "-"), "<c8").reshape(-1, channels)


def record(name: str, samples: NDArray[Any]) -> Any:
    samples.astype("<c8").tofile(f"{name}.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:num_channels": samples.shape[1], "core:sample_rate": 1e6}
    recording = sigmf.SigMFFile(data_file=f"{name}.sigmf-data", global_info=fields)
    recording.add_capture(0)
    for number, (start, count) in enumerate(PACKETS):
        recording.add_annotation(start, count, {"core:label": f"packet {number}"})
    recording.tofile(f"{name}.sigmf-meta")
    return recording


class Agreement(unittest.TestCase):
    def setUp(self) -> None:
        os.chdir(self.enterContext(tempfile.TemporaryDirectory()))
        self.addCleanup(os.chdir, COPY.parent)
        self.original = record("original", SIGNAL)

    def check(self, recording: Any, expected: NDArray[Any]) -> None:
        recording.validate()
        np.testing.assert_array_equal(recording.read_samples().reshape(expected.shape), expected)
        spans = [(note["core:sample_start"], note["core:sample_count"]) for note in recording.get_annotations()]
        self.assertEqual(spans, PACKETS)

    def test_our_recordings_in_every_type(self) -> None:
        wide = [f"c{kind}_{order}" for kind in ("f64", "f32", "i32", "u32", "i16", "u16") for order in ("le", "be")]
        for datatype in [*wide, "ci8", "cu8"]:
            with self.subTest(datatype):
                copy(
                    "original.sigmf-meta",
                    f"{datatype}.sigmf-meta",
                    output_format=datatype,
                    frequency_hz=868e6,
                )
                recording = sigmf.fromfile(f"{datatype}.sigmf-meta")
                self.check(recording, SIGNAL)
                self.assertEqual(recording.get_global_field("core:datatype"), datatype)
                self.assertEqual(recording.get_global_field("core:sample_rate"), 1e6)
                self.assertEqual(recording.get_captures()[0]["core:frequency"], 868e6)

    def test_our_archive(self) -> None:
        copy("original.sigmf-meta", "both.sigmf")
        self.check(sigmf.fromfile("both.sigmf"), SIGNAL)

    def test_our_collection(self) -> None:
        copy("original.sigmf-meta", "both.sigmf-collection")
        collection = sigmf.fromfile("both.sigmf-collection")
        collection.verify_stream_hashes()
        self.assertEqual(len(collection), 2)
        for antenna in range(2):
            self.check(collection.get_SigMFFile(stream_index=antenna), SIGNAL[:, antenna])

    def test_their_archive(self) -> None:
        self.original.archive("both.sigmf")
        np.testing.assert_array_equal(ours("both.sigmf", 2), SIGNAL)

    def test_their_collection(self) -> None:
        record("left", SIGNAL[:, :1])
        record("right", SIGNAL[:, 1:])
        sigmf.SigMFCollection(["left.sigmf-meta", "right.sigmf-meta"]).tofile("both.sigmf-collection")
        np.testing.assert_array_equal(ours("both.sigmf-collection", 2), SIGNAL)

    def test_recordings_from_elsewhere(self) -> None:
        self.assertTrue(RECORDINGS or not sys.argv[2:], "the folder holds no recording")
        for path in [Path("original.sigmf-meta"), *RECORDINGS]:
            with self.subTest(path.name):
                recording = sigmf.fromfile(path)
                channels = recording.get_global_field("core:num_channels", 1)
                np.testing.assert_array_equal(ours(path, channels), recording.read_samples().reshape(-1, channels))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
