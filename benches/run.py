"""Time plsrs beside its peers on the fixed workloads.

python benches/run.py [F1 C3 ...] [--alone] [--fortran] [--patience SECONDS]
"""

import argparse
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from contest import difference, load_peers, time_ours, time_peers
from harness import machine, table
from workloads import WORKLOADS, Workload

# The seconds of repeated calls.
BUDGET = 1.0


def row(work: Workload, patience: float) -> list[Any]:
    data = work.data()
    ours, peers = time_ours(work, data, BUDGET), time_peers(work, data, BUDGET, patience)
    name = min(peers, key=lambda name: peers[name].seconds, default="none in time")
    ratio = (peers[name].seconds if peers else patience) / ours.seconds
    verdict = ("" if peers else "over ") + f"{ratio:.1f}" + " (missed)" * (ratio < work.target)
    peer = [name, peers[name].seconds if peers else "-", verdict] if patience else ["-"] * 3
    gap = f"{difference(ours, peers):.0e}" if peers else "-"
    return [work, ours.seconds, *peer, work.target, f"{ours.megabytes:.0f}", gap]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--fortran", action="store_true", help="store X by columns")
    parser.add_argument("--patience", type=float, default=200, help="the most seconds of a peer")
    options = parser.parse_args()
    load_peers()
    packages = ["plsrs", "numpy", "scikit-learn", "ikpls", "plskit", "pls4all"]
    print(f"{machine()}; " + ", ".join(f"{name} {version(name)}" for name in packages) + "\n")
    order: Any = "F" if options.fortran else "C"
    patience = 0 if options.alone else options.patience
    header = ["", "Workload (n × p, responses, components)", "plsrs, s", "Fastest peer", "Its s"]
    table(
        [*header, "Ratio", "Target", "Peak MB", "Difference"],
        ([key, *row(replace(WORKLOADS[key], order=order), patience)] for key in options.workloads),
    )


if __name__ == "__main__":
    main()
