"""Checks `spacetime` against NumPy: each reads the `.npy` files that the other writes.

Usage: numpy_package.py BINARY
"""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

BINARY = Path(sys.argv[1]).resolve()
RANDOM = np.random.default_rng(1)


def run(wires: list[str], **blocks: str) -> None:
    tables = "".join(f"{name} = {{ {keys} }}\n" for name, keys in blocks.items())
    Path("flowgraph.toml").write_text(f"format = 1\nconnect = {wires}\n[blocks]\n{tables}")
    subprocess.run([str(BINARY), "run", "flowgraph.toml", "--force"], check=True, stdout=subprocess.DEVNULL)


def sink(name: str) -> str:
    return f"type = 'npy_sink', path = '{name}.npy'"


def copy(array: NDArray[Any], item: str, version: tuple[int, int] = (1, 0)) -> Any:
    with open("in.npy", "wb") as file:
        np.lib.format.write_array(file, array, version)  # type: ignore[no-untyped-call]
    run(["a > b"], a=f"type = 'npy_source', path = 'in.npy', item = '{item}'", b=sink("out"))
    return np.load("out.npy")


class Agreement(unittest.TestCase):
    def setUp(self) -> None:
        self.addCleanup(os.chdir, Path.cwd())
        os.chdir(self.enterContext(tempfile.TemporaryDirectory()))

    def test_its_numbers_in_every_type_and_version(self) -> None:
        bits = RANDOM.integers(0, 2, 50_000)
        for dtype in ["?", "i1", "<u2", ">i4", "<i8", "<f4", ">f8"]:
            for version in [(1, 0), (2, 0), (3, 0)]:
                np.testing.assert_array_equal(copy(bits.astype(dtype), "bits", version), bits.astype("u1"), strict=True)

    def test_its_antennas_in_either_order(self) -> None:
        signal = RANDOM.normal(size=(3, 40_000, 2)) @ [1, 1j]
        for array in [signal, np.asfortranarray(signal), signal.T, np.ascontiguousarray(signal.T).astype(">c16")]:
            np.testing.assert_array_equal(copy(array, "auto"), signal.astype("c8"), strict=True)

    def test_our_llrs_are_those_of_our_samples(self) -> None:
        run(
            ["source > labels > mapper > noise > demapper > split > llrs", "noise > samples"],
            source="type = 'random_bits', count = 1000",
            labels="type = 'bits_to_symbols'",
            mapper="type = 'mapper', constellation = '1,-1'",
            noise="type = 'awgn', ebn0_db = 0",
            demapper="type = 'soft_demapper'",
            split="type = 'bit_metrics'",
            llrs=sink("llrs"),
            samples=sink("samples"),
        )
        np.testing.assert_allclose(np.load("llrs.npy"), 4 * np.load("samples.npy").real, atol=1e-4)

    def test_our_records(self) -> None:
        run(
            ["source > labels > mapper > fading > combiner > records", "fading.gains > combiner.gains"],
            source="type = 'random_bits', count = 1000",
            labels="type = 'bits_to_symbols', m = 4, labels = 'natural'",
            mapper="type = 'mapper'",
            fading="type = 'rayleigh_fading'",
            combiner="type = 'alamouti_combiner'",
            records=sink("records"),
        )
        records = np.load("records.npy")
        self.assertEqual(len(records), 500)
        np.testing.assert_array_equal(copy(records, "auto"), records, strict=True)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
