#!/usr/bin/python3
"""Times `spacetime` beside other software, per CPU-second, and prints a Markdown table.

Usage: benches/compare.py [WORD ...]    only the jobs whose names hold one of the words

Build with `cargo build --release` first, and run on a quiet machine. It needs Debian's
`gnuradio`, `libitpp-dev`, `libliquid-dev`, `g++` and `time`. Some jobs run beside the first
release, which takes minutes to build the first time.
`SPACETIME_ISA=avx2` forces that instruction set on our side, and on the first release.
The exit status is 1 if the two sides of a job decode differently.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import mimo_jobs
import peers
import signal_jobs
import trellis_jobs
from measure import Measurement, first_release, reading, receive, receive_blindly, sweep

# The peers' error rates rest on a few thousand errors, which come in bursts.
ERROR_RATE_TOLERANCE = 0.15
# The two sides take turns, so that both meet the same load on a shared host. The best run of each counts.
TURNS = 5


@dataclass(frozen=True)
class Job:
    name: str
    unit: str
    ours: Callable[[], Measurement]
    peer_name: str = ""
    peer: Callable[[], Measurement] | None = None


def beside_first_release(name: str, options: str) -> Job:
    """The two runs differ in length, and may see few errors, so only their speeds are compared."""

    def earlier() -> Measurement:
        return Measurement(sweep(options, binary=first_release()).run)

    return Job(name, "bits", partial(sweep, options), "The first release", earlier)


EIGHT_ARY = "--set m=8 --set pulse=2rec"
modulate_eight_ary = cache(lambda: signal_jobs.flowgraph("modulate", EIGHT_ARY, 8))
modulate_gmsk = cache(lambda: signal_jobs.flowgraph("modulate", "--set pulse=4gauss", 8))

JOBS = [
    Job(
        "CPM modulation, 8-ary 2REC",
        "samples",
        modulate_eight_ary,
        "GNU Radio's `cpmmod_bc`",
        lambda: signal_jobs.gnu_radio_modulation(8, False, 2),
    ),
    Job(
        "CPM modulation, 8-ary 2REC",
        "samples",
        modulate_eight_ary,
        "liquid-dsp's `cpfskmod`, 1REC",
        lambda: signal_jobs.library("cpfsk", 1),
    ),
    Job(
        "CPM modulation, GMSK",
        "samples",
        modulate_gmsk,
        "GNU Radio's `cpmmod_bc`",
        lambda: signal_jobs.gnu_radio_modulation(2, True, 4),
    ),
    Job(
        "CPM modulation, GMSK",
        "samples",
        modulate_gmsk,
        "liquid-dsp's `gmskmod`",
        lambda: signal_jobs.library("gmsk", 1),
    ),
    Job(
        "CPM detection, 8-ary 2REC",
        "symbols",
        lambda: signal_jobs.detection(f"{EIGHT_ARY} --set ebn0_db=4"),
        "GNU Radio's filters and Viterbi",
        lambda: peers.cpm_detection(8, 2, 4),
    ),
    Job(
        "MSK detection",
        "symbols",
        lambda: signal_jobs.detection("--set ebn0_db=4"),
        "GNU Radio's filters and Viterbi",
        lambda: peers.cpm_detection(2, 1, 4),
    ),
    Job(
        "Complex Gaussian noise",
        "samples",
        lambda: signal_jobs.flowgraph("noise"),
        "IT++'s `AWGN_Channel`",
        lambda: signal_jobs.library("noise", 2),
    ),
    Job(
        "Doppler fading, fd·T = 0.01",
        "samples",
        lambda: signal_jobs.flowgraph("doppler"),
        "IT++'s `TDL_Channel`, IFFT",
        lambda: signal_jobs.library("doppler", 1),
    ),
    Job(
        "Whole `sweep cpm`, 8-ary 2REC",
        "symbols",
        lambda: sweep("cpm --set m=8 --set pulse=2rec --ebn0 4", 3),
        "GNU Radio's exact detector alone",
        lambda: peers.cpm_detection(8, 2, 4),
    ),
    beside_first_release("`sweep msk`", "msk --ebn0 6"),
    Job("`sweep artm`", "bits", lambda: sweep("artm --ebn0 9")),
    beside_first_release("`sweep burst-alamouti`", "burst-alamouti --ebn0 10"),
    beside_first_release("`sweep l2-cpm`", "l2-cpm --ebn0 10"),
    Job("Reading a cf32 file", "samples", reading),
    Job(
        "Reading and resampling 2.4 to 2 MHz",
        "samples",
        lambda: reading(", recorded_rate_hz = 2.4e6, sample_rate_hz = 2e6"),
    ),
    Job(
        "Viterbi, 64-state 16QAM TCM",
        "symbols",
        lambda: trellis_jobs.viterbi(trellis_jobs.TCM_64),
        "GNU Radio's `viterbi_combined`",
        lambda: trellis_jobs.gnu_radio_viterbi(trellis_jobs.TCM_64),
    ),
    Job(
        "Exact BCJR, 8 states, 8 inputs",
        "symbols",
        lambda: trellis_jobs.siso(trellis_jobs.COMPONENT_8),
        "GNU Radio's sum-product `siso_f`",
        lambda: trellis_jobs.gnu_radio_siso(trellis_jobs.COMPONENT_8),
    ),
    Job(
        "Exact BCJR, 16 states, 2 inputs",
        "symbols",
        lambda: trellis_jobs.siso(trellis_jobs.BINARY_16),
        "GNU Radio's sum-product `siso_f`",
        lambda: trellis_jobs.gnu_radio_siso(trellis_jobs.BINARY_16),
    ),
    Job(
        "Exact BCJR, 16 states, 2 inputs",
        "symbols",
        lambda: trellis_jobs.siso(trellis_jobs.BINARY_16),
        "IT++'s log-MAP",
        trellis_jobs.itpp_log_map,
    ),
    beside_first_release("`sweep coded-modulation`, turbo TCM at 9 dB", "coded-modulation --ebn0 9 --set scheme=ttcm"),
    *(
        Job(f"`sweep coded-modulation`, {name}", "bits", partial(sweep, f"coded-modulation --ebn0 9 --set {options}"))
        for name, options in [
            ("turbo TCM, all 4 iterations", "early_stop=false"),
            ("TCM", "scheme=tcm"),
            ("BICM", "scheme=bicm"),
            ("BICM-ID", "scheme=bicm-id"),
            ("turbo TCM in frames of 10 000", "frame=10000"),
        ]
    ),
    Job("`sweep concatenated`", "bits", lambda: sweep("concatenated --ebn0 2")),
    Job(
        "`sweep concatenated`, all 8 iterations", "bits", lambda: sweep("concatenated --ebn0 2 --set early_stop=false")
    ),
    Job("`sweep uncoded`", "bits", lambda: sweep("uncoded --ebn0 10")),
    Job("`sweep uncoded`, two antennas", "bits", lambda: sweep("uncoded --set tx=2 --ebn0 10")),
    Job("`sweep mimo`, G4", "bits", lambda: sweep("mimo --set code=g4 --ebn0 10")),
    Job(
        "MIMO detection, 4 by 4 QPSK at 4 dB",
        "vectors",
        lambda: mimo_jobs.ours(mimo_jobs.QPSK),
        "IT++'s `Modulator_NCD`, max-log",
        lambda: mimo_jobs.itpp(mimo_jobs.QPSK, "enumerate"),
    ),
    Job(
        "MIMO detection, 4 by 4 16QAM at 12 dB",
        "vectors",
        lambda: mimo_jobs.ours(mimo_jobs.QAM),
        "IT++'s sphere decoder",
        lambda: mimo_jobs.itpp_sphere(mimo_jobs.QAM),
    ),
    Job("`sweep sttc`", "bits", lambda: sweep("sttc --ebn0 12")),
    Job("`sweep multipath`", "bits", lambda: sweep("multipath --ebn0 8")),
    Job("`sweep soqpsk`", "bits", lambda: sweep("soqpsk --ebn0 8")),
    Job("`sweep soqpsk-stc`", "bits", lambda: sweep("soqpsk-stc --ebn0 8")),
    Job("`sweep pcm-fm`", "bits", lambda: sweep("pcm-fm --ebn0 6")),
    Job("`sweep dstc`", "bits", lambda: sweep("dstc --ebn0 15")),
    Job("`sweep odstc`", "bits", lambda: sweep("odstc --ebn0 15")),
    Job("`sweep odstc`, per-survivor detector", "bits", lambda: sweep("odstc --set detector=psp --ebn0 15")),
    Job("`sweep odstc`, the paper's detector", "bits", lambda: sweep("odstc --set detector=combined --ebn0 15")),
    beside_first_release("`sweep ss-fh-cpm`, 306 bits per packet", "ss-fh-cpm --ebn0 6"),
    *(
        Job(f"`cpm/receive`, {symbols} symbols at {db} dB", "samples", partial(receive_blindly, symbols, db))
        for symbols, db in [(100_000, 15), (1_000_000, 15)]
    ),
    *(
        Job(f"`rx {system}`, {load}", "samples", partial(receive, system, channel, load == "noise alone"))
        for system, channel in [
            ("cpm", "snr_db=11"),
            ("l2-cpm", "snr_db=11 gains=1,1j"),
            ("burst-alamouti", "snr_db=11 gains=1,1j"),
            ("odstc", "snr_db=14 gains=1,1j sps=4"),
            ("coded-modulation", "snr_db=20 gains=1,1j sps=4"),
            ("ss-fh-cpm", "snr_db=11"),
        ]
        for load in ["bursts back to back", "noise alone"]
    ),
]


def agree(ours: Measurement, theirs: Measurement) -> bool:
    if ours.error_rate is None or theirs.error_rate is None:
        return True
    return abs(ours.error_rate - theirs.error_rate) <= ERROR_RATE_TOLERANCE * theirs.error_rate


def main() -> int:
    words = [word.lower() for word in sys.argv[1:]]
    print("| Job | Million per CPU-second | Peak MB | Peer | Peer's million | Ratio | Error rates |")
    print("|---|---|---|---|---|---|---|")
    status = 0
    for job in (job for job in JOBS if not words or any(word in job.name.lower() for word in words)):
        ours, theirs = job.ours(), job.peer() if job.peer else None
        turns = [(ours.run(), theirs.run() if theirs else 0.0) for _ in range(TURNS)]
        speed, peer_speed = map(max, zip(*turns, strict=True))
        cells = [job.name, f"{speed / 1e6:.3g} {job.unit}", f"{ours.megabytes:.0f}" if ours.megabytes else ""]
        if theirs:
            rates = ", ".join(f"{side.error_rate:.2e}" for side in (ours, theirs) if side.error_rate is not None)
            cells += [job.peer_name, f"{peer_speed / 1e6:.3g}", f"{speed / peer_speed:.2f}×", rates]
            if not agree(ours, theirs):
                cells[-1] += " DIFFER"
                status = 1
        print("| " + " | ".join(cells + [""] * (7 - len(cells))) + " |", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
