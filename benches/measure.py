"""Speed per CPU-second, and the `spacetime` binary's side of each job."""

import json
import os
import random
import subprocess
import tempfile
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
BINARY = os.environ.get("SPACETIME", str(HERE.parent / "target/release/spacetime"))
SCRATCH = tempfile.TemporaryDirectory()
FIRST_COMMIT = "87106ee"
SECONDS = 1.3
REPEATS = 3

# Makes one timed run, and gives its items per CPU-second.
Run = Callable[[], float]


@dataclass(frozen=True)
class Measurement:
    run: Run
    error_rate: float | None = None
    megabytes: float | None = None


def timed(cpu_seconds: Callable[[int], float], unit: int, scale: float = 1) -> Run:
    """A run of about `SECONDS`. `cpu_seconds` runs a multiple of `unit` items, each of which counts `scale` times."""
    items = unit
    while cpu_seconds(items) < SECONDS / 8:
        items *= 4
    # Start-up weighs more in a short run, so one estimate from it falls short.
    while (seconds := cpu_seconds(items)) < 0.8 * SECONDS:
        items = max(items + unit, round(items * SECONDS / seconds / unit) * unit)
    return lambda: scale * items / cpu_seconds(items)


def known(speed: float) -> Run:
    """Stands for runs that have been made already."""
    return lambda: speed


def execute(command: list[str]) -> tuple[str, float, float]:
    """A command's output, its CPU-seconds (user and system, all threads) and its peak megabytes."""
    # A child of this process would inherit its peak, so a small program starts and measures it.
    result = subprocess.run(["time", "-f", "%U %S %M", *command], capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise RuntimeError(f"{' '.join(command)} failed:\n{result.stderr}")
    user, system, kilobytes = map(float, result.stderr.split()[-3:])
    return result.stdout, user + system, kilobytes / 1000


@cache
def compiled(name: str, *libraries: str) -> str:
    """The program that a C++ file of this folder builds."""
    binary = str(Path(SCRATCH.name, name))
    subprocess.run(
        ["g++", "-O2", str(HERE / f"{name}.cpp"), *(f"-l{lib}" for lib in libraries), "-o", binary], check=True
    )
    return binary


@cache
def our_program(name: str) -> str:
    """The program that a Rust file of this folder builds."""
    command = ["cargo", "rustc", "--release", "--bench", name, "--quiet", "--message-format=json"]
    # The generic blocks are compiled into the program, so it is optimised as a user's would be.
    command += ["--", "-Copt-level=3"]
    lines = subprocess.run(command, cwd=HERE.parent, stdout=subprocess.PIPE, text=True, check=True).stdout
    built = [json.loads(line) for line in lines.splitlines()]
    return str(next(b["executable"] for b in built if b.get("executable") and b["target"]["name"] == name))


def unpack(commit: str, folder: Path) -> None:
    """Writes the repository's files at `commit` into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    files = subprocess.run(["git", "archive", commit], cwd=HERE.parent, stdout=subprocess.PIPE, check=True).stdout
    subprocess.run(["tar", "-x"], input=files, cwd=folder, check=True)


@cache
def first_release() -> str:
    """The first release's program. Unless `FIRST_RELEASE` names it, it is built from the repository's history."""
    if given := os.environ.get("FIRST_RELEASE"):
        return given
    folder = HERE.parent / "target/first-release"
    unpack(FIRST_COMMIT, folder)
    subprocess.run(["cargo", "build", "--release", "--quiet", "--target-dir=target"], cwd=folder, check=True)
    return str(folder / "target/release/spacetime")


def sweep(options: str, bits_per_item: float = 1, binary: str = BINARY) -> Measurement:
    """One point of `spacetime sweep` on one thread, start-up and all."""
    error_rate = megabytes = 0.0

    def cpu_seconds(bits: int) -> float:
        nonlocal error_rate, megabytes
        output, seconds, megabytes = execute(
            [binary, "sweep", *options.split(), f"--bits={bits}", "--threads=1", "--json"]
        )
        point = json.loads(output)["curves"][0]["points"][0]
        error_rate = point["ber"]
        return float(seconds * bits / point["bits"])

    run = timed(cpu_seconds, 1 << 16, 1 / bits_per_item)
    return Measurement(run, error_rate, megabytes)


def reading(parameters: str = "") -> Measurement:
    """`signal_source` on a cached cf32 file of 1 GB, per sample read. `parameters` is TOML, after a comma."""
    noise, pieces = array("f", (random.gauss(0, 1) for _ in range(1 << 20))), 256
    with tempfile.TemporaryDirectory() as folder:
        signal, flowgraph = Path(folder, "noise.cf32"), Path(folder, "read.toml")
        with signal.open("wb") as file:
            for _ in range(pieces):
                noise.tofile(file)
        flowgraph.write_text(
            'format = 1\nconnect = ["source > sink"]\n[blocks]\nsink = { type = "null_sink" }\n'
            f'source = {{ type = "signal_source", path = "{signal}"{parameters} }}\n'
        )
        _, seconds, megabytes = min(execute([BINARY, "run", str(flowgraph), "--threads=1"]) for _ in range(REPEATS))
    return Measurement(known(pieces * len(noise) / 2 / seconds), None, megabytes)


def receive(system: str, channel: str, silent: bool) -> Measurement:
    """`spacetime rx` on one thread, in samples: on bursts back to back, or on noise alone."""
    with tempfile.TemporaryDirectory() as folder:
        payload, sent, heard = (Path(folder) / name for name in ("payload", "sent.sigmf-meta", "heard.sigmf-meta"))
        payload.write_bytes(os.urandom(1 if silent else 400_000))
        execute([BINARY, "tx", system, f"--input={payload}", f"--to={sent}"])
        settings = f"{channel} delay=0.4 frequency_offset=0.005 clock_ppm=20 silence={30_000_000 if silent else 99}"
        files = [f"--set=input={sent}", f"--set=output={heard}"]
        execute([BINARY, "run", "emulator", *files, *(f"--set={setting}" for setting in settings.split())])
        samples = heard.with_suffix(".sigmf-data").stat().st_size / 8
        runs = [
            execute([BINARY, "rx", system, f"--from={heard}", "--output=null", "--threads=1"]) for _ in range(REPEATS)
        ]
    return Measurement(known(samples / min(run[1] for run in runs)), None, max(run[2] for run in runs))


def receive_blindly(symbols: int, ebn0_db: float) -> Measurement:
    """`cpm/receive` on GFSK at 9600 Bd, 100 kHz off the centre of a recording at 2.4 MS/s."""
    with tempfile.TemporaryDirectory() as folder:
        text, sent, heard = (Path(folder) / name for name in ("symbols.txt", "sent.cs8", "heard.cs8"))
        text.write_text("\n".join(random.choices(["-1", "1"], k=symbols)))
        channel = f"sps=250 frequency_offset=10.3 clock_ppm=900 level_db=-25 snr_db={ebn0_db - 23.98}"
        rough = "recorded_rate_hz=2.4M symbol_rate_hz=9600 shift_hz=100k"

        def run(flowgraph: str, settings: str) -> tuple[str, float, float]:
            return execute([BINARY, "run", flowgraph, *(f"--set={setting}" for setting in settings.split())])

        run("cpm/modulate", f"input={text} output={sent} sps=250 pulse=3gauss bt=0.5")
        run("emulator", f"input={sent} output={heard} {channel}")
        runs = [run("cpm/receive", f"input={heard} output=null {rough}") for _ in range(REPEATS)]
    return Measurement(known(250 * symbols / min(run[1] for run in runs)), None, max(run[2] for run in runs))
