"""Which of a folder's files hold its table."""

import json
import struct
import sys
import uuid
import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.formats import parquet
from rbreak_dist.io.source import open_panel

LONG = pd.DataFrame(
    {
        "land": np.repeat(["a b", "c/d:%"], 10),
        "year": np.tile(np.arange(2000, 2010), 2),
        "value": np.arange(20) + 0.5,
    }
)


def series_of(frame):
    return {
        land: dict(zip(rows["year"].astype(str), rows["value"], strict=True))
        for land, rows in frame.groupby("land")
    }


@pytest.fixture
def deltalake():
    return pytest.importorskip("deltalake")


@pytest.mark.parametrize("partition", [None, ["land"], ["year"]])
@pytest.mark.parametrize("whole", [0, 10**6])
def test_a_delta_table_is_read_as_it_stands(
    read, deltalake, tmp_path, monkeypatch, partition, whole
):
    monkeypatch.setattr(parquet, "_WHOLE_CELLS", whole)
    deltalake.write_deltalake(tmp_path, LONG.assign(value=-1.0), partition_by=partition)
    deltalake.write_deltalake(tmp_path, LONG, mode="overwrite")
    before = open_panel(tmp_path).fingerprint
    deltalake.DeltaTable(tmp_path).delete("year >= 2007")
    found = read(tmp_path)
    assert found.series == series_of(LONG[LONG["year"] < 2007])
    assert "Delta Lake, version 2" in found.panel.description
    assert found.panel.fingerprint != before


def test_rows_that_a_deletion_vector_masks_are_not_read(read, deltalake, tmp_path):
    features = {"delta.enableDeletionVectors": "true"}
    deltalake.write_deltalake(tmp_path, LONG, configuration=features)
    log = tmp_path / "_delta_log"
    actions = map(json.loads, (log / f"{0:020}.json").read_text().splitlines())
    add = next(action["add"] for action in actions if "add" in action)
    # By Delta's protocol: a magic number, and one 32-bit Roaring bitmap with the rows 8 and 9.
    bitmap = struct.pack("<IQIIIHHIHH", 1681511377, 1, 0, 12346, 1, 0, 1, 16, 8, 9)
    path = tmp_path / f"deletion_vector_{uuid.UUID(int=1)}.bin"
    path.write_bytes(
        b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    )
    vector = {"storageType": "p", "pathOrInlineDv": path.as_uri(), "offset": 1}
    vector |= {"sizeInBytes": len(bitmap), "cardinality": 2}
    commit = [
        {"remove": {"path": add["path"], "dataChange": True}},
        {"add": add | {"deletionVector": vector}},
    ]
    (log / f"{1:020}.json").write_text("\n".join(map(json.dumps, commit)))
    assert read(tmp_path).series == series_of(LONG.drop([8, 9]))


def test_a_delta_table_is_never_read_as_loose_files(read, deltalake, tmp_path, monkeypatch):
    deltalake.write_deltalake(tmp_path / "lake", LONG, partition_by=["year"])
    for source in ("", "lake/year=2001", "lake/*/*.parquet", "*/*/*.parquet", "l*"):
        with pytest.raises(InputError, match=r"lake is a Delta Lake table.* give that folder"):
            read(tmp_path / source)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match="pip install deltalake"):
        read(tmp_path / "lake")


def test_a_damaged_delta_log_is_refused(read, saved, deltalake, tmp_path):
    saved("{", f"_delta_log/{0:020}.json")
    with pytest.raises(InputError, match="cannot be read as a Delta Lake table"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("mark", "name"),
    [
        ("metadata/v3.metadata.json", "Iceberg"),
        (f"metadata/00001-{uuid.UUID(int=1)}.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
@pytest.mark.parametrize("source", ["", "table", "table/data", "table/data/*.parquet"])
def test_other_lake_tables_are_refused_by_name(read, saved, tmp_path, mark, name, source):
    saved(LONG.to_parquet(), "table/data/0.parquet")
    saved("{}", "table/metadata/notes.metadata.json")
    assert read(tmp_path / source).series == series_of(LONG)
    saved("{}", f"table/{mark}")
    with pytest.raises(InputError, match=f"table is an Apache {name} table"):
        read(tmp_path / source)


@pytest.mark.parametrize("first", ["0.parquet", "000001_0", "part-0.c000"])
def test_parquet_files_need_no_ending(read, saved, tmp_path, first):
    saved(LONG[:7].to_parquet(index=False), first)
    saved(LONG[7:].to_parquet(index=False), "000000_0")
    saved("About these files", "README")
    found = read(tmp_path)
    assert (found.series, found.panel.notes) == (series_of(LONG), ())


def test_text_files_need_no_ending(read, saved, tmp_path):
    saved(LONG[:7].to_csv(index=False), "a.csv")
    saved(LONG[7:].to_csv(index=False), "000000_0")
    assert read(tmp_path).series == series_of(LONG)


def test_tables_of_another_format_are_not_left_out_in_silence(read, saved, tmp_path):
    pq.write_table(pa.table(LONG[:7]), tmp_path / "a.parquet")
    saved(LONG[7:].to_csv(index=False), "b.csv")
    [note] = read(tmp_path).panel.notes
    assert "left out 1 file of another format" in note
    assert "first b.csv" in note


def test_stata_files_of_a_folder_are_one_table(read, tmp_path):
    for number, rows in enumerate((LONG[:7], LONG[7:])):
        rows.to_stata(tmp_path / f"{number}.dta", write_index=False)
    assert read(tmp_path).series == series_of(LONG)
