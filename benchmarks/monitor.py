"""The monitor's false alarms and delays, beside strucchange's ``mefp`` if R has it.

python benchmarks/monitor.py --series 2000 rates delays
python benchmarks/monitor.py --series 300 peer others histories options
"""

import argparse
import shutil
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from monitor_designs import CHANGES, HISTORY, MAIN, ONSET, OTHERS, Case

SEED = 2
PEERS = ("OLS-CUSUM on a mean", "OLS-CUSUM with a lag", "OLS-MOSUM with a lag")
# For each series and peer: the watched row of the first alarm, or NA.
R_PROGRAM = """
suppressMessages(library(strucchange))
arguments <- commandArgs(TRUE)
history <- as.integer(arguments[2])
first_alarm <- function(y, formula, type) {
  rows <- data.frame(y = y[-1], lag = y[-length(y)])
  watch <- mefp(formula, type = type, data = rows[seq_len(history - 1), ], h = 0.25, period = 2)
  monitor(watch, data = rows, verbose = FALSE)$breakpoint - (history - 1)
}
for (y in asplit(as.matrix(read.table(arguments[1])), 1)) {
  y <- as.numeric(y)
  cat(first_alarm(y, y ~ 1, "OLS-CUSUM"), first_alarm(y, y ~ lag, "OLS-CUSUM"),
      first_alarm(y, y ~ lag, "OLS-MOSUM"), "\\n")
}
"""


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def per_cent(shares):
    return f"{100 * np.mean(shares):.1f}"


def rates(count):
    row("per cent with a false alarm", "rows 1 to 60", "each 60 to 300", "each 60 to 600")
    for name, draw in MAIN.items():
        each = Case.of(name, draw, count, SEED, watched=600).rates()
        row(name, *map(per_cent, (each[:1], each[1:5], each[5:])))


def delays(count):
    row("change", "median rows", "per cent seen in 36 rows", "kinds")
    for name, draw in CHANGES.items():
        rows, kinds = Case.of(name, draw, count, SEED).delays()
        shares = ", ".join(f"{k} {n / len(kinds):.0%}" for k, n in Counter(kinds).most_common())
        row(name, f"{np.median(rows):g}", per_cent(np.isfinite(rows)), shares)


def mefp(case):
    """Give each peer's first alarms, as watched rows or infinity."""
    with tempfile.TemporaryDirectory() as folder:
        program, values = Path(folder, "mefp.R"), Path(folder, "y.txt")
        program.write_text(R_PROGRAM)
        np.savetxt(values, case.batch.y.reshape(len(case.history), -1))
        command = ["Rscript", program, values, str(HISTORY)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.loadtxt(printed.replace("NA", "inf").splitlines()).T


def peer(count):
    if not shutil.which("Rscript"):
        print("The comparison needs R with the package strucchange.")
        return
    row("design", "monitor", *PEERS)
    for name in ("white", "AR(0.5)", "random walk"):
        case = Case.of(name, MAIN[name], count, SEED)
        theirs = (per_cent(np.isfinite(rows)) for rows in mefp(case))
        row(f"{name}: per cent with a false alarm", per_cent(case.rates()), *theirs)
    for name in ("step 2 in white", "step 2 in AR(0.5)", "step 4 in AR(0.5)"):
        case = Case.of(name, CHANGES[name], count, SEED)
        # mefp stops at its first alarm, so series with an earlier false one are left out.
        medians = [np.median(rows[rows > ONSET] - ONSET) for rows in mefp(case)]
        row(f"{name}: median rows", *(f"{m:g}" for m in (np.median(case.delays()[0]), *medians)))


def others(count):
    row("per cent with an alarm", "rows 1 to 60", "each 60 to 300")
    for name, draw in OTHERS.items():
        each = Case.of(name, draw, count, SEED, watched=300).rates()
        row(name, per_cent(each[:1]), per_cent(each[1:]))


def histories(count):
    names = [name for name in MAIN if not name.startswith("regression")]
    row("rows of history", *names)
    for history in (12, 24, 40, 60, 500):
        cases = (Case.of(name, MAIN[name], count, SEED, history) for name in names)
        row(history, *(per_cent(case.rates()) for case in cases))


def options(count):
    names = ("white", "AR(0.5)", "random walk")
    cases = [Case.of(name, MAIN[name], count, SEED, watched=300) for name in names]
    row("alpha", "horizon", *names)
    for alpha, horizon in ((0.2, 60), (0.05, 12), (0.01, 60), (0.05, 300)):
        row(alpha, horizon, *(per_cent(c.rates(alpha=alpha, horizon=horizon)) for c in cases))


def main():
    tables = {each.__name__: each for each in (rates, delays, peer, others, histories, options)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("tables", nargs="+", choices=list(tables))
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments.series)
        print()


if __name__ == "__main__":
    main()
