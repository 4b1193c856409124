from pathlib import Path

import nbclient
import nbformat


def test_the_example_runs_and_shows_that_phase_noise_costs():
    notebook = nbformat.read(Path(__file__).parents[1] / "examples/phase_noise.ipynb", as_version=4)
    check = "assert result.curves[-1].ber[-1] > 3 * result.curves[0].ber_high[-1]"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.execute(notebook, timeout=300)
    assert any(
        "image/svg+xml" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
