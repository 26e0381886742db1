"""What the report's tests share."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd

from rbreak_dist.report.page import write_report

MONTHS = pd.period_range("2000-01", periods=120, freq="M")
HOSTILE = ["</script><img src=x onerror=alert(1)>", "<!--<script>", "{{ 7 * 7 }}", "__proto__"]
QUICK = {"breaks": "lwz", "pvalue": "none"}


def rows_of(name, dates, values):
    return pd.DataFrame({"id": name, "date": list(map(str, dates)), "y": np.array(values, float)})


def steps(name, dates, *after):
    """A series that rises by 30 deviations after each of these many rows."""
    rows = np.arange(len(dates))
    noise = np.random.default_rng(len(dates)).normal(size=len(dates))
    return rows_of(name, dates, noise + sum(30 * (rows >= row) for row in after))


def page_of(folder):
    return Path(write_report(folder)).read_text(encoding="utf-8")


def words_of(page):
    """The text that a reader sees before any script runs."""
    body = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", "", body)).split())


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def column(table, name):
    values = table[name]
    return [values["texts"][code] for code in values["codes"]] if "codes" in values else values
