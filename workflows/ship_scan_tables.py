"""Thin the draws of scan_tables.yaml to the critical values that the package ships.

rbreak run workflows/scan_tables.yaml
python workflows/ship_scan_tables.py
"""

import json
import re
from pathlib import Path

import pandas as pd

from rbreak_dist.core.scan.calibration.table import stratified, tabulate
from rbreak_dist.core.scan.significance import SHIPPED, STATISTICS, NullTable

runs = Path(__file__).parent / "runs" / "scan_tables"
draws = pd.read_parquet(runs / (runs / "latest").read_text().strip() / "nulls" / "draws")
columns = list(STATISTICS)
by_length = {}
for (length, name), own in draws.groupby(["length", "design"]):
    laid_out = stratified(own[columns].to_numpy(), own["exact"].to_numpy())
    by_length.setdefault(int(length), {})[name] = laid_out
content = tabulate(by_length)
# One line for each length keeps the file, and its changes, readable.
SHIPPED.write_text(re.sub(r' ?(\{"rows"|"\w+": \[(?=[{\]]))', r"\n\1", json.dumps(content)) + "\n")

table = NullTable(content)
rows = zip(draws[columns].to_numpy(), draws["length"], draws["exact"], strict=True)
draws["alarm"] = [100 * (min(table.p_values(*row)) <= 0.05) for row in rows]
print("Per cent of the draws with a p-value up to 0.05:")
print(draws.pivot_table("alarm", "design", "length").round(1).to_string())
print(f"Wrote {SHIPPED} from {len(draws):,} draws")
