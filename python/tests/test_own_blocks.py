import json
import math
import signal
import subprocess
import sys
import time
import traceback
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import spacetime
from conftest import COMMAND, command, result_of
from spacetime import BadInput, Flowgraph, Param, Port, Stream, block, define, sweep

BLOCKS = '''
import spacetime

@spacetime.define()
def jitter(samples, rng, radians=0.1):
    """Turns each sample a little."""
    return samples * 2.718281828 ** (1j * rng.normal(0, radians, len(samples)))
'''


def with_block(name, **params):
    return Flowgraph.load("l2-cpm").insert("mine", name, after="noise", **params)


def test_a_block_that_passes_samples_on_changes_no_count_and_gets_whole_frames():
    lengths = set()

    @define(Port("samples", group=True), Port("samples", group=True), frames=1)
    def same(samples, stream):
        lengths.add((samples.shape, stream["frame"]))
        return samples

    options = {"ebn0": [0, 4], "params": {"rx": 2}, "bits": 3e4}
    ours, plain = sweep(with_block("same"), **options), sweep("l2-cpm", **options)
    assert ours.curves[0].bit_errors.tolist() == plain.curves[0].bit_errors.tolist()
    ((shape, frame),) = lengths
    assert shape == (2, frame)


def test_a_modulator_and_a_detector_of_ones_own_have_the_closed_form():
    @define("bits", "samples", rates=lambda sps: {"output": sps}, facts=lambda sps: {"power": 4, "symbol": sps})
    def antipodal(bits, sps=3):
        return np.repeat(2.0 - 4.0 * bits, sps)

    @define("samples", "bits", rates={"input": 3})
    def sign(samples):
        return samples.real.reshape(-1, 3).sum(axis=1) < 0

    link = Flowgraph().param("ebn0_db", 0).add("source", "random_bits").add("errors", "error_counter")
    link.add("tx", "antipodal").add("noise", "awgn", ebn0_db="$ebn0_db").add("rx", "sign")
    curve = sweep(link.connect("source > tx > noise > rx > errors", "source > errors.sent"), 4, bits=3e5).curves[0]
    assert abs(curve.ber[0] - math.erfc(math.sqrt(10**0.4)) / 2) < 3 * curve.ber_standard_error[0]


def test_a_class_keeps_its_state_for_one_run_and_ports_may_be_several():
    bounded, listed = Param(0, min=-5, max=5), Param("x", choices=["x", "y"])

    @define({"a": "llrs", "b": "bits"}, {"total": "llrs", "flipped": "bits"})
    class Running:
        def __init__(self, start: float = bounded, word=listed, taps=(1, 2)):
            self.sum = start + sum(taps) + (word == "y")

        def __call__(self, a, b):
            sums = self.sum + np.cumsum(a)
            self.sum = sums[-1]
            return sums, 1 - b

    running = block("Running", start=0.5, word="Y", taps=[0.5])
    for _ in range(2):
        made = running(np.ones(50_000), b=np.zeros(50_001))
        assert (made["total"] == np.arange(3, 50_003)).all() and made["flipped"].tolist() == [1] * 50_000
    with pytest.raises(BadInput, match="from -5 to 5"):
        block("Running", start=6)


def test_a_sweep_repeats_on_any_threads_and_resumes_only_with_the_same_code():
    exec(BLOCKS, {})
    link = with_block("jitter", radians=0.5)
    whole = sweep(link, [4, 8], bits=5e4, threads=2)
    sweep(link, 4, bits=5e4, threads=1, out="r")
    exec("\n\n" + BLOCKS, {})
    assert sweep(link, [4, 8], bits=5e4, threads=1, out="r")["curves"] == whole["curves"]
    exec(BLOCKS.replace("1j", "2j"), {})
    with pytest.raises(BadInput, match="another version of this flowgraph"):
        sweep(link, [4, 8], bits=5e4, out="r")


def test_an_exception_comes_back_with_its_traceback():
    @define()
    def faulty(samples, how="raise"):
        if how == "exit":
            sys.exit(3)
        return {"short": samples[1:], "nothing": None}[how]

    with pytest.raises(KeyError) as raised:
        sweep(with_block("faulty"), [0, 1, 2])
    shown = "".join(traceback.format_exception(raised.value))
    assert "in faulty" in shown and "block `mine` (faulty)" in raised.value.__notes__[0]
    with pytest.raises(spacetime.Failed):
        sweep(with_block("faulty", how="exit"), 0)
    for how, message in [("short", "must have the shape"), ("nothing", "returned nothing")]:
        with pytest.raises(BadInput, match=message):
            block("faulty", how=how)(Stream([1j, 2j]))


def test_the_command_loads_python_only_when_it_is_named():
    Path("mine.py").write_text(BLOCKS)
    exec(BLOCKS, {})
    with_block("jitter").save("mine.toml")
    line = "sweep mine.toml --ebn0 4 --bits 2e4"
    assert result_of(f"{line} --python mine.py") == sweep("mine.toml", 4, bits=2e4).to_dict()
    assert "unknown block type `jitter`" in command(line, 2).stderr
    Path("mine.py").write_text(BLOCKS.replace("len(samples)", "lenn"))
    assert 'mine.py", line 7, in jitter' in command(f"--python=mine.py {line}", 1).stderr
    assert "is not a file" in command("list --python none.py", 2).stderr


@pytest.mark.parametrize("way", ["command", "import"])
def test_the_block_is_in_the_editors_palette_and_runs_under_the_web_ui(way):
    Path("mine.py").write_text(BLOCKS)
    exec(BLOCKS, {})
    start = {
        "command": [COMMAND, "edit", "a.toml", "--python", "mine.py", "--bind", "127.0.0.1:0"],
        "import": [sys.executable, "-c", "import mine, spacetime; spacetime.edit('a.toml', bind='127.0.0.1:0')"],
    }
    with subprocess.Popen(start[way], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            url, opener = server.stdout.readline().strip(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def ask(path, body=None):
                data = body and json.dumps(body).encode()
                return json.load(
                    opener.open(urllib.request.Request(url + path, data, {"Content-Type": "application/json"}))
                )

            entries = {entry["name"]: entry["summary"] for entry in ask("api/editor/palette")["entries"]}
            assert entries["jitter"] == "Turns each sample a little"
            ask("api/editor/run", {"text": with_block("jitter").to_toml()})
            deadline = time.monotonic() + 60
            while not ask("api/dashboard/live")["readings"].get("errors.counts", {}).get("bits"):
                assert time.monotonic() < deadline
                time.sleep(0.05)
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()
