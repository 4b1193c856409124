"""Times the editor's check of a flowgraph of 50 blocks, from the request to the answer.

Run it as `python3 benches/editor.py target/release/spacetime`.
"""

import http.client
import json
import statistics
import subprocess
import sys
import tempfile
import time
from urllib.parse import urlsplit

LINKS, REPEATS = 5, 30
BLOCKS = {
    "source": 'type = "random_bits"',
    "tx": 'flowgraph = "l2-cpm/transmitter"',
    "fading": 'type = "rayleigh_fading", hold = 2',
    "noise": 'type = "awgn", ebn0_db = 10',
    "rx": 'flowgraph = "l2-cpm/receiver"',
    "errors": 'type = "error_counter", tail = 20',
    "cpm": 'flowgraph = "cpm/transmitter", m = 4, h = "1/4", pulse = "3rc"',
    "hiss": 'type = "awgn", ebn0_db = 10',
    "detector": 'flowgraph = "cpm/receiver"',
    "sink": 'type = "null_sink"',
}
CHAINS = [
    "source# > tx# > fading# > noise# > rx# > errors#.received",
    "fading#.gains > rx#.gains",
    "source# > errors#.sent",
    "source# > cpm# > hiss# > detector# > sink#",
]


def flowgraph() -> str:
    chains = [chain.replace("#", str(link)) for link in range(LINKS) for chain in CHAINS]
    blocks = [f"{name}{link} = {{ {table} }}" for link in range(LINKS) for name, table in BLOCKS.items()]
    return f"format = 1\nconnect = {json.dumps(chains)}\n[blocks]\n" + "\n".join(blocks)


def milliseconds(server: http.client.HTTPConnection, edits: list[dict[str, str]]) -> float:
    body = json.dumps({"text": flowgraph(), "edits": edits})
    start = time.perf_counter()
    server.request("POST", "/api/editor/check", body, {"Content-Type": "application/json"})
    answer = server.getresponse().read()
    taken = time.perf_counter() - start
    outline = json.loads(answer)["outline"]
    assert len(outline["blocks"]) == 50 and not outline["problems"], outline["problems"]
    return 1e3 * taken


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.argv[1], "edit", f"{folder}/a.toml", "--bind", "127.0.0.1:0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout
                server = http.client.HTTPConnection(urlsplit(process.stdout.readline().strip()).netloc)
                change = {"do": "set", "block": "noise0", "name": "ebn0_db", "value": "3"}
                for job, edits in [("Check", []), ("Edit and check", [change])]:
                    times = [milliseconds(server, edits) for _ in range(REPEATS)]
                    print(f"{job}: median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms")
            finally:
                process.terminate()


if __name__ == "__main__":
    main()
