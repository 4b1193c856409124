import math

import numpy as np
import pytest
import spacetime
from conftest import CHECKOUT
from spacetime import BadInput, Stream, block, part

PEERS = CHECKOUT / "tests/data/peer-cpm"
SYMBOLS = sorted(PEERS.glob("*.symbols.txt"))


@pytest.mark.parametrize("path", SYMBOLS or [PEERS], ids=lambda path: path.name)
def test_the_modulator_and_the_detector_agree_with_other_programs(path):
    name = path.name.removesuffix(".symbols.txt")
    program, m, h, pulse, *_, sps = name.split("_")
    offset = 0 if program == "liquid" else 1 if pulse.endswith("rec") else 0.5
    scheme = {
        "m": int(m[1:]),
        "h": h[1:].replace("-", "/"),
        "pulse": pulse,
        "sps": int(sps[3:]),
        "sample_offset": offset,
    }
    symbols = (np.loadtxt(path) + scheme["m"] - 1) / 2
    theirs = np.fromfile(path.with_name(f"{name}.sigmf-data"), np.complex64)
    ours = block("cpm_modulator", **scheme)(symbols)
    assert ours.dtype == np.complex64 and abs(ours - theirs).max() < 0.01
    for samples in (ours, theirs):
        assert block("cpm_detector", **scheme)(samples).tolist() == symbols.tolist()


def test_parts_with_several_antennas_and_ports():
    bits = np.random.default_rng(1).integers(0, 2, 200_000)
    sent = part("l2-cpm/transmitter", m=4)(bits)
    faded = block("rayleigh_fading", rx=3, hold=2)(Stream(sent, symbol=8))
    assert (sent.shape, faded["output"].shape, faded["gains"].shape) == ((2, 800_000), (3, 800_000), (600_000,))
    by_hand = np.einsum("srt,tsn->rsn", faded["gains"].reshape(-1, 3, 2), sent.reshape(2, -1, 8))
    assert np.allclose(faded["output"], by_hand.reshape(3, -1), atol=1e-5)
    for gains in (faded["gains"], faded["gains"].reshape(-1, 3, 2)):
        assert (part("l2-cpm/receiver", m=4)(input=faded["output"], gains=gains) == bits).all()


def test_noise_follows_the_seed_and_the_stated_facts():
    noise, carrier = block("awgn", ebn0_db=10), Stream(np.ones(100_000), power=1, bits_per_item=0.5)
    heard = noise(carrier)
    assert abs(heard.var() / 0.2 - 1) < 3 / math.sqrt(len(heard))
    assert (heard == noise(carrier)).all() and (heard != noise(carrier, seed=2)).any()


def test_arrays_are_converted_where_nothing_is_lost():
    pairs = block("bits_to_symbols", m=4, labels="natural")
    for bits in ([1, 0, 1, 1], (True, False, True, True), np.array([1, 9, 0, 9, 1, 9, 1], ">f8")[::2], [[1, 0, 1, 1]]):
        assert pairs(bits).tolist() == [2, 3]
    assert pairs([]).shape == (0,)
    assert block("delay", items=1)([2.5]).tolist() == [0, 2.5]
    assert block("metrics_to_symbols")([[0, 1, 5], [2, 0, 1]]).tolist() == [2, 0]
    assert block("error_counter")([0, 1], sent=[1, 1])["counters"][0]["bit_errors"] == 1
    assert len(block("random_bits", count=7)()) == 7
    for bits in ([0, 2], [-1], [0.5], [1j], [np.nan], "01", [[0], [0, 1]], 1, np.zeros((99, 2)), np.ma.masked_all(2)):
        with pytest.raises(BadInput, match="the input `input`"):
            pairs(bits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: block("cpm_modulater"), "did you mean `cpm_modulator`"),
        (lambda: block("cpm_modulator", m=99), "from 2 to 16"),
        (lambda: part("cpm/receiver", x=1), "no parameter `x`"),
        (lambda: block("cpm_modulator")([0, 5]), "5"),
        (lambda: block("cpm_modulator")([0], [0]), "each input once"),
        (lambda: block("cpm_modulator")(inptu=[0]), "each input once"),
        (lambda: block("matched_combiner")([1j]), "block.gains"),
        (lambda: block("conjugate")([1e300]), "single precision"),
        (lambda: block("null_source")(), "never end"),
        (lambda: Stream([], pwoer=1), "no fact"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(spacetime.BadInput, match=message):
        call()
