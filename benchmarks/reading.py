"""How fast panels are read and assembled, and how much memory a worker needs for a large CSV.

python benchmarks/reading.py [--megabytes 1000] [--series 10000] [--workers 2]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from rbreak_dist.io.assembly import assemble
from rbreak_dist.io.source import open_panel

LENGTH = 200
BYTES_PER_CSV_ROW = 36


def panel(first: int, n_series: int) -> pa.Table:
    """Make a long table of monthly series with text ids."""
    names = pa.array([f"series {number:08}" for number in range(first, first + n_series)])
    months = (np.datetime64("2000-01") + np.arange(LENGTH)).astype("datetime64[D]")
    return pa.table(
        {
            "id": names.take(np.repeat(np.arange(n_series), LENGTH)),
            "date": np.tile(months, n_series),
            "value": np.random.default_rng(first).normal(100, 10, n_series * LENGTH).round(4),
        }
    )


def time_parquet(folder: Path, n_series: int) -> None:
    """Print the processor time per row of each stage, with rows sorted and shuffled."""
    table = panel(0, n_series)
    for order in ("sorted", "shuffled"):
        if order == "shuffled":
            table = table.take(np.random.default_rng(0).permutation(len(table)))
        pq.write_table(table, path := folder / f"{order}.parquet")
        opening, reading, assembling = np.min([stage_seconds(path) for _ in range(5)], axis=0)
        print(
            f"Parquet, {order}, {len(table):,} rows, best of 5: open {opening:.2f} s, "
            f"read {1e9 * reading / len(table):.0f} ns a row, "
            f"assemble {1e9 * assembling / len(table):.0f} ns a row"
        )


def stage_seconds(path: Path) -> np.ndarray:
    """Give the processor time to open a file, to read it and to assemble its series."""
    times = [time.process_time()]
    source = open_panel(path)
    times.append(time.process_time())
    rows = pa.concat_tables([source.read(piece) for piece in source.pieces])
    times.append(time.process_time())
    assemble(rows, source)
    return np.diff([*times, time.process_time()])


def count_rows(piece: object, source: object) -> int:
    """Read a piece on a worker."""
    return len(source.read(piece))


def peak_megabytes() -> float:
    """Give the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def time_csv(folder: Path, megabytes: int, most_workers: int) -> None:
    """Print the time to read a large CSV on one worker and on several, and their peak memory."""
    from distributed import Client, LocalCluster

    n_series = megabytes * 10**6 // (BYTES_PER_CSV_ROW * LENGTH)
    with (path := folder / "panel.csv").open("wb") as file:
        for first in range(0, n_series, 1000):
            options = pyarrow.csv.WriteOptions(include_header=not first, quoting_style="none")
            pyarrow.csv.write_csv(panel(first, min(1000, n_series - first)), file, options)
    print(f"CSV of {path.stat().st_size / 1e6:,.0f} MB, {n_series * LENGTH:,} rows")
    for workers in sorted({1, most_workers}):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        )
        with cluster, Client(cluster) as client:
            start = time.perf_counter()
            source = open_panel(path)
            counts = client.map(count_rows, source.pieces, source=source, pure=False)
            assert sum(client.gather(counts)) == n_series * LENGTH
            seconds = time.perf_counter() - start
            peak = max(client.run(peak_megabytes).values())
        print(
            f"  {workers} workers, {len(source.pieces)} pieces: {seconds:.1f} s, "
            f"at most {peak:,.0f} MB in a worker"
        )


def main() -> None:
    """Run both measurements."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000, help="size of the CSV; 0 skips it")
    parser.add_argument("--series", type=int, default=10_000, help="series in the Parquet file")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # First, since a worker's count of its peak memory starts from that of its parent.
        if arguments.megabytes:
            time_csv(Path(folder), arguments.megabytes, arguments.workers)
        time_parquet(Path(folder), arguments.series)


if __name__ == "__main__":
    main()
