import json
import shutil
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "workflows").glob("*.yaml"))


@pytest.fixture
def small_copy(tmp_path):
    """Copy an example into a folder laid out like the repository, with small simulations."""
    for folder in ("rbreak_dist/data", "tests/data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "workflows").mkdir()

    def copy(file):
        content = yaml.safe_load(file.read_text())
        for step in content["steps"]:
            if "critvals" in step:
                step["critvals"] |= {"reps": 100, "length": 100}
            if "scan_nulls" in step:
                step["scan_nulls"] |= {"reps": 2, "length": [12, 30]}
        target = tmp_path / "workflows" / file.name
        target.write_text(yaml.safe_dump(content))
        return target, target.parent / content["output"], content["steps"]

    return copy


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.name)
def test_an_example_is_valid_as_shipped_and_runs_at_a_small_size(file, small_copy, rbreak):
    code, _, errors = rbreak("run", file, "--check")
    assert (code, "warning" in errors) == (0, False), errors
    copy, output, steps = small_copy(file)
    code, _, errors = rbreak("run", copy)
    assert code == 0, errors
    run = output / (output / "latest").read_text().strip()
    reports = [step["name"] for step in steps if "report" in step]
    for step in steps:
        if "report" in step:
            assert "<html" in (run / step["name"] / "report.html").read_text(encoding="utf-8")
            assert all(file.parent.name in reports for file in run.rglob("report.html"))
        else:
            assert json.loads((run / step["name"] / "run.json").read_text())["kind"] in step


def test_examples_have_outputs_of_their_own():
    outputs = {yaml.safe_load(file.read_text())["output"] for file in EXAMPLES}
    assert len(outputs) == len(EXAMPLES) >= 3


def test_a_fit_step_reads_restriction_matrices_beside_the_file(
    write_workflow, rbreak, data, tmp_path
):
    """Two alternating means give the paper's dates."""
    (tmp_path / "S.csv").write_text("1,0\n0,1\n1,0\n0,1\n")
    options = {"source": str(data / "taylor.csv"), "breaks": 3, "form_a": "S.csv", "pvalue": "none"}
    code, out, errors = rbreak("run", write_workflow({"taylor": {"fit": options}}))
    assert code == 0, errors
    assert "breaks at 1974Q3, 1985Q1, 2001Q1" in out
