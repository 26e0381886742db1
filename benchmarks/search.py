"""How often each restricted search reaches the global minimum, and at what cost."""

import argparse
import time

import numpy as np
import pandas as pd

import rbreak_dist as rb

LENGTH = 300
SEARCHES = ("iterate", "pairs", "residual", "exact")
# Each design: its restrictions, whether it has a constant, and its coefficients by regime.
DESIGNS = {
    "two states": ("alternate(const)", True, [[1], [1.5]]),
    "cross-regime": (
        "alternate(const); common(z2)",
        True,
        [[1, 0.2, 0.5], [1.5, 0.8, 0.5], [1, -0.2, 0.5], [1.5, 0.4, 0.5]],
    ),
    "within-regime": ("z1 = z2", False, [[1, 1], [3, 3], [-1, -1], [2, 2]]),
    "two common": ("common(z1, z2)", True, [[1, 0.5, 0.5], [1.5, 0.5, 0.5]]),
}


def draw(random, const, coefficients, breaks):
    z = random.normal(size=(LENGTH, len(coefficients[0]) - const))
    regime = np.arange(LENGTH) * (breaks + 1) // LENGTH
    terms = np.column_stack([np.ones(LENGTH), z]) if const else z
    by_row = np.array(coefficients)[regime % len(coefficients)]
    return (terms * by_row).sum(axis=1) + random.normal(size=LENGTH), z


def measure(name, breaks, is_broken, draws):
    restrict, const, coefficients = DESIGNS[name]
    options = {"breaks": breaks, "trim": 0.1, "const": const, "restrict": restrict}
    random, rows = np.random.default_rng(0), []
    for _ in range(draws):
        y, z = draw(random, const, coefficients, breaks * is_broken)
        for search in SEARCHES:
            began = time.perf_counter()
            fit = rb.fit(y, z, search=search, cov="iid", pvalue="none", **options)
            rows.append((1e3 * (time.perf_counter() - began), fit.ssr, fit.optimal))
    ms, ssr, proven = np.array(rows).reshape(draws, len(SEARCHES), 3).T
    reached = 100 * (ssr <= ssr.min(axis=0) * (1 + 1e-9)).mean(axis=1)
    cells = [f"{r:3.0f}% {m:5.1f} ms" for r, m in zip(reached, np.median(ms, axis=1), strict=True)]
    return (
        f"{name:14}{breaks:7}{'yes' if is_broken else 'no':>6}   {'   '.join(cells)}"
        f"{proven[-1].mean():8.0%}{(proven[-1] * (ms[-1] < 1000)).mean():8.0%}"
        f"{ms[-1].max():9.0f} ms"
    )


def panel(size):
    random = np.random.default_rng(1)
    frame = pd.DataFrame({f"s{k}": draw(random, True, [[1], [1.5]], 3)[0] for k in range(size)})
    for pvalue in ("none", "bootstrap"):
        began = time.perf_counter()
        model = {"breaks": 3, "trim": 0.1, "restrict": "alternate(const)", "pvalue": pvalue}
        table = rb.detect(frame, layout="wide", **model).series
        print(
            f"panel of {size:,}, pvalue={pvalue}: {table['optimal'].sum():,} proven "
            f"in {time.perf_counter() - began:.1f} s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--panel", type=int, default=5000, help="series in the restricted panel")
    given = parser.parse_args()
    measure("cross-regime", 5, False, 2)
    names = "".join(f"{search:>13}   " for search in SEARCHES)
    print(f"{'design':14} breaks  true   {names}proven  in 1 s  slowest")
    for breaks in (3, 5):
        for name in DESIGNS:
            for is_broken in (True, False):
                print(measure(name, breaks, is_broken, given.draws), flush=True)
    if given.panel:
        panel(given.panel)
