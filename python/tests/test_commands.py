import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import spacetime
from conftest import command, result_of


def test_a_sweep_is_the_commands(capfd):
    result = spacetime.sweep("l2-cpm", ebn0=range(-4, 5, 4), vary={"rx": np.array([1, 2])}, params={"m": 4}, bits=2e4)
    assert result.to_dict() == result_of("sweep l2-cpm --ebn0 -4:4:4 --vary rx=1,2 --set m=4 --bits 2e4")
    ber = [point["ber"] for point in result["curves"][1]["points"]]
    assert result.curves[1].ber.tolist() == ber and result.curves[1].params["rx"] == 2
    assert result.to_pandas().query("rx == 2")["ber"].tolist() == pytest.approx(ber)
    assert "Bit error rate" in result.plot()._repr_svg_() and "Frame error rate" in result.plot("fer").svg
    assert len(result.draw().lines) == 2
    assert os.listdir() == [] and capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("call", "line"),
    [
        (lambda: spacetime.run("msk", params={"bits": 1e4}, seed=3), "run msk --set bits=1e4 --seed 3"),
        (lambda: spacetime.check("artm"), "check artm"),
        (lambda: spacetime.spectrum("msk", symbols=1e4), "spectrum msk --symbols 1e4"),
        (lambda: spacetime.distance("cpm", params={"h": [0.25, 0.5]}), "distance cpm --set h=0.25,0.5"),
        (lambda: spacetime.rate("ssmh", [0], packets=2), "rate ssmh --esn0 0 --packets 2"),
    ],
)
def test_the_other_commands(call, line):
    result, expected = call(), result_of(line)
    assert {**result.to_dict(), "params": None} == {**expected, "params": None}
    assert len(result.to_pandas()) > 0


def test_lists_can_be_varied_and_an_unsettled_point_has_no_rate():
    result = spacetime.sweep("cpm", 3, vary={"h": [["1/4", "1/2"]]}, bits=1e3)
    assert [curve.params["h"] for curve in result.curves] == ["1/4,1/2"]
    rare = spacetime.sweep("uncoded", 80, params={"fading": "frame"}, rare=True, max_bits=1e5)
    assert np.isnan([rare.curves[0].ber, rare.arrays()["ber"]]).all() and rare.curves[0].ber_high > 0


def test_a_flowgraph_is_built_swept_and_saved():
    link = spacetime.Flowgraph('"Plain" MSK').param("ebn0_db", 6, help="The level")
    link.add("source", "random_bits").add("tx", "cpm/transmitter").add("rx", "cpm/receiver")
    link.add("errors", "error_counter").connect("source > tx > rx > errors.received", "source > errors.sent")
    link.insert("noise", "awgn", after="tx").set("noise", ebn0_db="$ebn0_db").save("mine.toml")
    curves = spacetime.sweep(link, [2, 4], bits=1e4)["curves"]
    assert curves == spacetime.sweep(Path("mine.toml"), [2, 4], bits=1e4)["curves"]
    assert curves == result_of("sweep mine.toml --ebn0 2,4 --bits 1e4")["curves"]
    with pytest.raises(spacetime.BadInput, match="unknown block `sorce`"):
        link.connect("sorce > tx")
    with pytest.raises(spacetime.BadInput, match="is not connected"):
        spacetime.check(link.remove("noise"))


def test_bad_input_raises_the_commands_message():
    with pytest.raises(spacetime.BadInput) as raised:
        spacetime.sweep("cpm", 3, params={"m": 99})
    assert f"error: {raised.value}\n" == command("sweep cpm --ebn0 3 --set m=99", 2).stderr
    for options in [{"ebn0": 3, "bitz": 1}, {"ebn0": []}, {"ebn0": float("nan")}, {"ebn0": object()}, {}]:
        with pytest.raises(spacetime.BadInput):
            spacetime.sweep("cpm", **options)


def test_a_doubtful_wiring_warns_each_time():
    for _ in range(2):
        with pytest.warns(spacetime.FlowgraphWarning, match="aliases"):
            spacetime.check("cpm", params={"m": 8, "sps": 2})


def test_ctrl_c_gives_the_results_so_far_while_other_threads_run(capsys):
    def interrupt():
        while not Path("r/sweep.json").exists():
            threading.Event().wait(0.02)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    result = spacetime.sweep("msk", 0, bits=1e13, out="r")
    assert not result["complete"] and result.curves[0].bits[0] > 0
    assert "1 point" in capsys.readouterr().err
    assert spacetime.sweep("msk", 0, bits=1e3)["complete"]
