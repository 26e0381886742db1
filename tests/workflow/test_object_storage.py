import io
import shutil

import pandas as pd
import pytest

from rbreak_dist.store.run import folder_at
from rbreak_dist.workflow import history


@pytest.fixture
def bucket(monkeypatch):
    import fsspec
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    fsspec.filesystem("s3").mkdir("workflows")
    yield "s3://workflows"
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


def test_runs_on_s3_are_resumed_reused_compared_and_pruned(
    bucket, write_workflow, rbreak, data, tmp_path
):
    scan = {"source": "taylor.csv", "breaks": "bic", "pvalue": "none"}
    steps = {"scan": {"detect": scan}, "late": {"detect": scan | {"source": "late.csv"}}}
    file, output = (
        write_workflow(steps, output=f"{bucket}/runs", keep=1),
        folder_at(bucket) / "runs",
    )
    shutil.copy(data / "taylor.csv", tmp_path)
    assert rbreak("run", file)[0] == 2
    assert not output.exists("latest")
    shutil.copy(data / "taylor.csv", tmp_path / "late.csv")
    assert "Resuming" in rbreak("run", file)[2]

    assert rbreak("run", file)[0] == 0
    [run] = history.runs_in(output)
    assert output.read_bytes("latest").decode().strip() == run.id
    assert {name.partition("/")[0] for name in output.sizes()} == {"latest", run.id}
    assert run.steps[0].counts["reused"] == 1
    changes = output.read_bytes(f"{run.id}/scan/changes/part-0.parquet")
    assert pd.read_parquet(io.BytesIO(changes)).empty
    assert "no change" in rbreak("status", output)[1]
    assert not any(b"dummy-secret" in output.read_bytes(name) for name in output.sizes())
