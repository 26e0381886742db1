import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.workflow.definition import load_workflow

SCAN = "steps: [{name: scan, detect: {source: p.csv}}]\n"


def with_step(text):
    return f"name: w\nsteps:\n  - {{name: scan, detect: {{source: p.csv}}}}\n  - {text}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, cluster=None):
        (tmp_path / "w.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_workflow(tmp_path / "w.yaml", cluster)

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found nothing where a workflow needs keys"),
        ("a,b\n1,2\n", "found one value where a workflow needs keys"),
        (b"PAR1\x00\xff\xfe", "not readable YAML"),
        ("- " * 2000, "not readable YAML"),
        (SCAN, "'name' is required"),
        ("name: w\n", "at least one step"),
        ("name: w\nshedule: x\n" + SCAN, "unknown key 'shedule'; did you mean 'schedule'"),
        ("name: w\nstep: []\n", "did you mean 'steps'"),
        ("name: w\nname: v\n" + SCAN, "line 2: the key 'name' is given twice"),
        ("name: w\nschedule: */5 * * * *\n" + SCAN, "line 2: .* put quotes round cron lines"),
        ("name: w\nschedule: 61 * * * *\n" + SCAN, "bad minute"),
        ("name: w\nschedule: 0 0 6 * * 1\n" + SCAN, "five fields"),
        ("name: w\nschedule: 0 0 30 2 *\n" + SCAN, "not valid"),
        ("name: w\ntimezone: Europe/Pariss\n" + SCAN, "did you mean 'Europe/Paris'"),
        ("name: w\nkeep: 0\n" + SCAN, "keep='0' is not valid"),
        ("name: !!python/object/apply:os.getcwd []\n" + SCAN, "only plain values"),
        ("name: !!int w\n" + SCAN, "without tags"),
        ("name: w\noutput: s3://key:secret@bucket/x\n" + SCAN, "cannot hold credentials"),
        (with_step("{name: b, detcet: {}}"), "step 'b': .* did you mean 'detect'"),
        (with_step("{name: b}"), "exactly one of .* has none"),
        (with_step("{name: b, fit: {}, tree: {}}"), "has fit and tree"),
        (with_step("{name: b, detect: {}}"), "step 'b': the option 'source' is required"),
        (with_step("{name: b, detect: p.csv}"), "where detect needs keys"),
        (with_step("{name: b, detect: {source: p, max-breaks: 2}}"), "mean 'max_breaks'"),
        (with_step("{name: b, detect: {source: p, trim: 0.7}}"), "step 'b': trim=0.7"),
        (with_step("{name: b, detect: {source: p, out: x}}"), "takes no 'out'"),
        (with_step("{name: b, detect: {source: p, y: [[a]]}}"), "y takes a value or a list"),
        (with_step("{name: ../b, report: }"), "needs a name for its folder"),
        (with_step("{report: }"), "step 2: a step needs a name"),
        (with_step("{name: SCAN, report: }"), "an earlier step has this name"),
        (with_step("{name: b, report: {step: scna}}"), "did you mean 'scan'"),
        ("name: w\nsteps: [{name: a, report: }]", "put it after"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_fault(load, text, message):
    with pytest.raises(InputError, match=f"w.yaml: .*{message}"):
        load(text)


def test_paths_are_relative_to_the_file_and_urls_stay(load, tmp_path):
    workflow = load(with_step("{name: t, tree: {source: 's3://b/k.csv', y: y, predict: ../n.csv}}"))
    scan, tree = workflow.steps
    assert str(workflow.output) == str(tmp_path / "runs")
    assert scan.options[0].source == str(tmp_path / "p.csv")
    assert tree.options[0].source == "s3://b/k.csv"
    assert tree.options[1].predict == str(tmp_path.parent / "n.csv")


def test_values_mean_what_they_mean_as_flags(load):
    options = "source: p, y: [NO, 010, 1.10, 2020-01-01], trim: 12, const: no, z: , pvalue: none"
    _, reading, model, _ = load(with_step(f"{{name: b, detect: {{{options}}}}}")).steps[1].options
    assert (reading.y, reading.z) == (("NO", "010", "1.10", "2020-01-01"), None)
    assert (model.trim, model.const, model.pvalue) == (12, False, "none")


def test_steps_can_share_options_and_override_them(load):
    text = with_step("{name: a, fit: &base {source: p, lags: 2, seed: 1}}")
    model = load(text + "  - {name: b, fit: {<<: *base, seed: 5}}").steps[2].options[2]
    assert (model.lags, model.seed) == (2, 5)


def test_a_report_describes_the_last_step_with_results_by_default(load):
    text = with_step("{name: f, fit: {source: p}}")
    text += "  - {name: a, report: {step: scan}}\n  - {name: b, report: }"
    assert [step.options[0].step for step in load(text).steps[2:]] == ["scan", "f"]


def test_flags_outrank_a_steps_cluster_which_outranks_the_files(load):
    text = with_step("{name: b, detect: {source: p, workers: 2}}") + "workers: 3"
    assert [step.cluster.workers for step in load(text, ClusterOptions()).steps] == [3, 2]
    assert [step.cluster.workers for step in load(text, ClusterOptions(workers=4)).steps] == [4, 4]


def test_check_writes_nothing_and_warns_of_input_that_is_not_there(rbreak, load, tmp_path):
    code, out, errors = rbreak("run", load("name: w\n" + SCAN).file, "--check")
    assert (code, "is valid" in out, "p.csv does not exist" in errors) == (0, True, True)
    assert not (tmp_path / "runs").exists()


def test_check_tries_the_options_on_input_that_is_there(rbreak, write_workflow, data):
    options = {"source": str(data / "taylor.csv"), "restrict": "common(cosnt)"}
    code, _, errors = rbreak("run", write_workflow({"scan": {"detect": options}}), "--check")
    assert code == 2
    assert "step 'scan'" in errors
    assert "cosnt" in errors
