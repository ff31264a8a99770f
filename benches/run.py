"""Time plsrs beside its peers, each in a process of its own.

python benches/run.py [F1 C3 ...] [--alone] [--fortran] [--chart FILE]
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from contenders import contenders
from harness import best_time, first_call, latent_data, machine, table
from workloads import WORKLOADS

# A peer that asks for more memory fails, and leaves the machine usable.
MEMORY_LIMIT = 16 * 2**30


def measure(key: str, name: str, folder: Path, limit: float) -> None:
    """In a child process. The alarm ends a peer whose first call is far from the fastest."""
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT, MEMORY_LIMIT))
    work = WORKLOADS[key]
    call, comparable = contenders(work)[name](work, *(np.load(folder / f"{a}.npy") for a in "Xy"))
    signal.setitimer(signal.ITIMER_REAL, limit)
    result, seconds, megabytes = first_call(call)
    signal.setitimer(signal.ITIMER_REAL, 0)
    if seconds < 10:
        seconds = min(seconds, best_time(call, least=4 if seconds < 1 else 1 + (name == "plsrs")))
    values = np.ravel(comparable(result)).tolist()
    (folder / "out.json").write_text(json.dumps([seconds, megabytes, values]))


def compete(key: str, alone: bool, order: str) -> dict[str, Any]:
    """Each contender's seconds, megabytes and result, or why it has none."""
    work, found, best = WORKLOADS[key], dict[str, Any](), 200.0
    with tempfile.TemporaryDirectory() as folder:
        for name, array in zip("Xy", latent_data(work.n, work.p, work.responses), strict=True):
            np.save(Path(folder, name), np.asarray(array, order="F" if order == "F" else "C"))
        for name in list(contenders(work))[: 1 if alone else None]:
            limit = 1.1 * best + 1.5
            command = [sys.executable, __file__, "--child", key, name, folder, str(limit)]
            quiet = {} if alone else {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            with subprocess.Popen(command, start_new_session=True, **quiet) as child:
                code = child.wait()
            if code == 0:
                found[name] = json.loads(Path(folder, "out.json").read_text())
                best = best if name in ("plsrs", "floor") else min(best, found[name][0])
                continue
            found[name] = f"over {limit:.0f}" if code == -signal.SIGALRM else "failed"
            # The workers that it started must not slow the next contender.
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
    return found


def summary(key: str, found: dict[str, Any]) -> list[Any]:
    work, (seconds, megabytes, values) = WORKLOADS[key], found["plsrs"]
    peers = {name: r for name, r in list(found.items())[2:] if not isinstance(r, str)}
    if not peers:
        return [key, work, seconds, *["-"] * 5, f"{megabytes:.0f}", "-"]
    ranked = sorted(peers, key=lambda name: peers[name][0])
    gaps = (
        np.abs(np.subtract(values, peers[name][2])).max()
        for name in ranked
        if len(peers[name][2]) == len(values)
    )
    gap = next((gap for gap in gaps if np.isfinite(gap)), np.nan) / np.abs(values).max()
    fastest = peers[ranked[0]][0]
    ratio = f"{fastest / seconds:.1f}" + ("" if fastest / seconds >= work.target else " (missed)")
    return [
        key,
        work,
        seconds,
        ranked[0],
        fastest,
        found["floor"][0],
        ratio,
        work.target,
        f"{megabytes:.0f}",
        f"{gap:.0e}",
    ]


def chart(rows: list[list[Any]], path: str) -> None:
    from matplotlib import pyplot

    ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    labels, ratios = [f"{row[0]}  {row[1]}" for row in rows], [row[4] / row[2] for row in rows]
    ax.bar_label(
        ax.barh(labels, np.subtract(ratios, 1), left=1), [f"{r:.1f}×" for r in ratios], padding=3
    )
    ax.scatter([row[7] for row in rows], labels, marker="|", s=200, color="black", label="target")
    ax.set(xscale="log", xlabel="Times faster than the fastest peer", xlim=(1, 2 * max(ratios)))
    ax.invert_yaxis()
    ax.legend()
    ax.figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--fortran", action="store_true", help="store X by columns")
    parser.add_argument("--chart", help="draw the ratios into this file")
    options = parser.parse_args()
    packages = [
        "plsrs",
        "numpy",
        *([] if options.alone else ["scikit-learn", "ikpls", "plskit", "pls4all"]),
    ]
    print(f"{machine()}; " + ", ".join(f"{name} {version(name)}" for name in packages) + "\n")
    everything, rows = {}, []

    def run() -> Iterator[list[Any]]:
        for key in options.workloads:
            everything[key] = compete(key, options.alone, "F" if options.fortran else "C")
            rows.append(summary(key, everything[key]))
            yield rows[-1]

    header = ["", "Workload (n × p, responses, components)", "plsrs, s", "Fastest peer", "Its s"]
    table([*header, "Floor, s", "Ratio", "Target", "Peak MB", "Difference"], run())
    for key, found in everything.items() if not options.alone else ():
        times = (
            f"{name} {r if isinstance(r, str) else f'{r[0]:.3g}'}" for name, r in found.items()
        )
        print(f"- {key}: " + "; ".join(times))
    if options.chart:
        chart(rows, options.chart)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        measure(sys.argv[2], sys.argv[3], Path(sys.argv[4]), float(sys.argv[5]))
    else:
        main()
