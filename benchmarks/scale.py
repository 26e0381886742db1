"""A million series on a real Dask cluster: memory, tasks, and the scheduler's time.

    python benchmarks/scale.py [--series N] [--by-date] [--defaults]

The default size needs 3 GB of temporary disk, and 8 GB with --by-date.
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil
from distributed import Client
from panel_rig import dask_cluster, peak_memory, timed_command, write_panel


def cpu_seconds(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def children_cpu_seconds():
    return sum(psutil.Process().cpu_times()[2:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1_000_000)
    parser.add_argument("--length", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--by-date", action="store_true", help="sort the file so every row moves")
    parser.add_argument("--defaults", action="store_true", help="use the bootstrap, not BIC")
    options = parser.parse_args()
    model = () if options.defaults else ("--breaks", "bic", "--pvalue", "none")

    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "panel.parquet"), Path(folder, "out")
        write_panel(source, 100, options.length)
        timed_command("detect", source, "--out", Path(folder, "compiled"), *model)
        write_panel(source, options.series, options.length, by_date=options.by_date)
        with dask_cluster(options.workers) as (address, processes):
            time.sleep(1)
            before = [*map(cpu_seconds, processes), children_cpu_seconds()]
            with peak_memory(*(process.pid for process in processes)) as peaks:
                seconds, client_peak = timed_command(
                    "detect", source, "--out", out, "--scheduler", address, *model
                )
            after = [*map(cpu_seconds, processes), children_cpu_seconds()]
            with Client(address) as client:
                tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        parts = len(list((out / "series").iterdir()))

    scheduler, *workers, client_cpu = (
        end - start for start, end in zip(before, after, strict=True)
    )
    scheduler_peak, *worker_peaks = (peaks[process.pid] for process in processes)
    order = "date" if options.by_date else "series"
    print(f"{options.series:,} series of {options.length} rows, sorted by {order}, ", end="")
    print(f"{' '.join(model) or 'default options'}, {options.workers} workers of one thread")
    print(f"  wall time       {seconds:8.1f} s")
    print(f"  tasks           {tasks:8,} for {parts:,} parts")
    print(f"  workers' CPU    {sum(workers):8.1f} s  largest peak {max(worker_peaks):5.0f} MB")
    print(f"  scheduler's CPU {scheduler:8.1f} s  peak {scheduler_peak:5.0f} MB (idling included)")
    print(f"  client's CPU    {client_cpu:8.1f} s  peak {client_peak:5.0f} MB")
    rounds = -(-parts // 100)
    estimate = sum(workers) / parts * rounds + scheduler + client_cpu
    print(f"Estimate for 100 workers, if storage keeps up: {estimate:.0f} s ", end="")
    print(f"({rounds} rounds of parts, plus all of the scheduler's and the client's time)")


if __name__ == "__main__":
    main()
