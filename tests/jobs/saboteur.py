"""A preload for Dask workers: parts are small, wait at a gate, or end their process."""

import os
import time
from pathlib import Path

from rbreak_dist.jobs import detect as detect_job

POISON = 666.0


def dask_setup(worker):
    folder, fit_batch = Path(os.environ["SABOTEUR_FOLDER"]), detect_job.fit_batch

    def sabotaged(batch, *options):
        if (batch.y == POISON).any():
            os._exit(1)
        log = folder / "fitted"
        while (folder / "gate").exists() and len(log.read_text().split()) >= 10:
            (folder / f"waiting-{os.getpid()}").touch()
            time.sleep(0.02)
        fit = fit_batch(batch, *options)
        with log.open("a") as file:
            file.write("series\n" * len(batch))
        return fit

    detect_job.fit_batch = sabotaged
    detect_job.DetectJob.seconds = lambda *_: 0.05
