"""Check the cost model: "auto" against the best route, over a sweep of shapes."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import plsrs
from harness import best_time, latent_data, machine, settle, table

ROUTES = ["refit", "fold_grams", "gram", "factor", "eigenbasis", "dual", "masked"]
SHAPES = [(60, 400), (500, 50), (300, 300), (5000, 100), (50_000, 30), (2000, 500), (20_000, 300)]
SHAPES += [(100, 5000), (500, 2000), (1500, 1500)]


def _row(label: list[Any], auto: Any, forced: dict[str, Any], chosen: str) -> list[Any]:
    """Times alternate, so that a change in the load of the machine hits all alike."""
    times = dict.fromkeys(["auto", *forced], np.inf)
    for _ in range(3):
        for name, call in {"auto": auto, **forced}.items():
            if name == "auto" or not 2 * times["auto"] < times[name] < np.inf:
                times[name] = min(times[name], best_time(call, budget=0.02, least=1))
    own = times.pop("auto")
    best = min(times, key=times.__getitem__)
    return [*label, chosen, own, best, times[best], 1.0 if best == chosen else own / times[best]]


def fits() -> Iterator[list[Any]]:
    for n, p in SHAPES:
        for q, order in [(1, "C"), (1, "F"), (5, "C")]:
            X, y = latent_data(n, p, q)
            X = np.asfortranarray(X) if order == "F" else X
            settle()
            for count in (3, 10, 25):
                # For one response SIMPLS is the sweep over X that "auto" reports as NIPALS.
                names = ["simpls", "kernel" if n >= p else "wide_kernel"] + ["golub_kahan"] * (
                    q == 1
                )
                calls = {
                    name: partial(plsrs.PLS(count, algorithm=name).fit, X, y) for name in names
                }
                auto = partial(plsrs.PLS(count).fit, X, y)
                calls["nipals"] = calls.pop("simpls")
                yield _row([n, p, q, count, order], auto, calls, auto().algorithm_)


def _by_route(route: str, *arguments: Any, cv: int) -> plsrs.CVResult:
    os.environ["PLSRS_CV_ROUTE"] = route
    return plsrs.cross_validate(*arguments, cv=cv)


def validations() -> Iterator[list[Any]]:
    for n, p in SHAPES:
        for q, count, folds in [
            (1, 5, 5),
            (1, 20, 10),
            (1, 10, 50),
            (4, 15, 10),
            (1, 10, min(n, 500)),
        ]:
            X, y = latent_data(n, p, q)
            settle()
            for scale in (True, False):
                run = partial(_by_route, cv=folds)
                arguments = (plsrs.PLS(count, scale=scale), X, y)
                chosen = run("", *arguments)._route
                # Routes that read X for each of many folds are far behind, and slow to time.
                hopeless = {"refit": n * p * folds > 2e7, "masked": n * p * folds > 1.5e8}
                names = [name for name in ROUTES if name == chosen or not hopeless.get(name)]
                names = [
                    name for name in names if not (name == "fold_grams" and folds * p * p > 5e7)
                ]
                calls = {name: partial(run, name, *arguments) for name in names}
                calls = {name: call for name, call in calls.items() if call()._route == name}
                yield _row(
                    [n, p, q, count, f"{folds}{' scaled' * scale}"],
                    partial(run, "", *arguments),
                    calls,
                    chosen,
                )


def main() -> None:
    print(machine() + "\n")
    for sweep, setting in [(fits, "Order"), (validations, "Folds")]:
        rows: list[list[Any]] = []
        header = ["n", "p", "q", "A", setting, "auto", "s", "Best", "s", "Ratio"]
        table(header, (rows.append(row) or row for row in sweep()))
        ratios = np.array([row[-1] for row in rows])
        print(f"{np.sum(ratios <= 1.25)} of {len(ratios)} within 25%; worst {ratios.max():.2f}\n")


if __name__ == "__main__":
    main()
