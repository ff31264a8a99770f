"""The twelve workloads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    n: int
    p: int
    responses: int
    components: int
    # How many times faster than the fastest peer plsrs aims to be.
    target: float
    # 0 for a fit, and n for leave-one-out.
    folds: int = 0
    scale: bool = True

    def __str__(self) -> str:
        job = {0: "fit", self.n: "leave-one-out"}.get(self.folds, f"{self.folds}-fold")
        sizes = f"{self.n:,} × {self.p:,}, {self.responses}, {self.components}"
        return f"{job} {sizes}" + ("" if self.scale else ", unscaled")


WORKLOADS = {
    "F1": Workload(200, 700, 1, 15, 1.8),
    "F2": Workload(100_000, 500, 1, 20, 2),
    "F3": Workload(200, 50_000, 1, 20, 3),
    "F4": Workload(20_000, 1_000, 10, 30, 1.6),
    "F5": Workload(5_000, 5_000, 1, 20, 1.7),
    "C1": Workload(100_000, 500, 1, 30, 4.5, folds=10),
    "C2": Workload(20_000, 1_000, 10, 30, 3.5, folds=10),
    "C3": Workload(10_000, 500, 1, 30, 10, folds=10_000),
    "C4": Workload(10_000, 500, 1, 30, 30, folds=10_000, scale=False),
    "C5": Workload(300, 2_000, 1, 15, 60, folds=300, scale=False),
    "C6": Workload(200, 20_000, 1, 15, 2.5, folds=10),
    "C7": Workload(200, 20_000, 1, 15, 15, folds=10, scale=False),
}
