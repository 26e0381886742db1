"""Thin the draws of null_tables.yaml to the order statistics that the package ships.

rbreak run workflows/null_tables.yaml
python workflows/ship_null_tables.py
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rbreak_dist.store.null_cache import FORMAT, SHIPPED, SHIPPED_RANKS, SHIPPED_REPS

runs = Path(__file__).parent / "runs" / "null_tables"
draws = pd.read_parquet(runs / (runs / "latest").read_text().strip() / "grid" / "draws")
rows = []
for (q, trim), design in draws.groupby(["q", "trim"]):
    sup_f = design.pivot(index="replication", columns="breaks", values="sup_f")
    if len(sup_f) != SHIPPED_REPS:
        sys.exit(f"the run has {len(sup_f)} replications; the package ships {SHIPPED_REPS}")
    for statistic, table in (("sup_f", sup_f), ("udmax", sup_f.cummax(axis=1).iloc[:, 1:])):
        for breaks, column in table.items():
            values = np.sort(column)[SHIPPED_RANKS.astype(int) - 1].astype(np.float32)
            rows.append(
                {"statistic": statistic, "q": q, "trim": trim, "breaks": breaks, "values": values}
            )
shipped = pa.Table.from_pylist(rows).replace_schema_metadata({"format": str(FORMAT)})
pq.write_table(shipped, SHIPPED, compression="zstd", use_dictionary=False)
print(f"Wrote {len(rows)} distributions to {SHIPPED}")
