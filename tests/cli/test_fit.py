import json
import os
import stat

import pytest
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from dppm.examples import EXAMPLES
from dppm.figures import FIGURES
from tests.client.scripted import Scripted, job, problem

FAITHFUL = EXAMPLES["faithful"].path
QUICK = ["--structures", "VEV", "--alpha", "1e-6", "--chains", "2", "--sweeps", "100"]
NO_JOBS = (200, {"jobs": [], "next": None}, {})


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(*arguments, code=0, **options):
    run = CliRunner().invoke(main, ["fit", *map(str, arguments)], catch_exceptions=False, **options)
    assert run.exit_code == code, run.output
    return run


def test_the_summary_gives_the_finding():
    run = fit(FAITHFUL, *QUICK)
    assert run.stdout.startswith("The 272 rows fall into 2 clusters.\n")
    assert "\n\nCluster 0 (" in run.stdout


def test_json_is_alone_on_stdout_and_can_be_repeated(tmp_path):
    run = fit("-", *QUICK, "--seed", 5, "--json", "-o", "out.csv", input=FAITHFUL.read_bytes())
    sampler = {"chains": 2, "sweeps": 100, "seed": 5}
    expected = dppm.fit(FAITHFUL, structures=["VEV"], prior={"alpha": 1e-6}, sampler=sampler).result
    assert json.loads(run.stdout) == expected.model_dump(mode="json")
    assert "Wrote out.csv." in run.stderr

    (tmp_path / "result.json").write_text(run.stdout)
    assert fit(FAITHFUL, "--spec", "result.json", "--json").stdout == run.stdout


def test_the_labelled_table_is_alone_on_stdout():
    run = fit(FAITHFUL, *QUICK, "-o", "-")
    rows = [line.rsplit(",", 1) for line in run.stdout.splitlines()]
    assert [row[0] for row in rows] == FAITHFUL.read_text().splitlines()
    assert {row[1] for row in rows} == {"cluster", "0", "1"}
    assert "2 clusters" in run.stderr


def test_every_flag_reaches_the_spec_and_the_key_its_header():
    flags = """--columns a,"b,c" --columns d --truth t --structures eee,VVV --components 2-4
        --no-standardize --pca 0.9 --alpha 2:50 --kappa 0.5 --scale 2 --nu 7 --chains 3 --sweeps 9
        --covariance total --categorical e,f --not-missing 99 --not-missing -9 --merge --no-reduce
        --cyclic h=24,a=b=7 --cyclic w=6.5
        --burn-in 0 --seed 0 --evidence chib --separator tab --decimal , --encoding cp1252
        --header 0 --missing -9,9 --missing ? --sheet 2 --spec {"sampler":{"seed":8}}"""
    with Scripted(NO_JOBS, problem(422, "bad")) as server:
        fit(FAITHFUL, *flags.split(), "--url", server.url, "--api-key", "k", code=2)
    sent = server.requests[-1]
    assert sent.headers["authorization"] == "Bearer k"
    assert json.loads(sent.content.split(b"\r\n")[3]) == {
        "columns": ["a", "b,c", "d"],
        "categorical": ["e", "f"],
        "cyclic": {"h": 24, "a=b": 7, "w": 6.5},
        "not_missing": [99, -9],
        "merge": True,
        "truth": "t",
        "structures": ["eee", "VVV"],
        "components": {"min": 2, "max": 4},
        "preprocess": {"standardize": False, "pca": 0.9, "reduce": False},
        "prior": {
            "alpha": {"shape": 2, "rate": 50},
            "kappa": 0.5,
            "scale": 2,
            "nu": 7,
            "covariance": "total",
        },
        "sampler": {"chains": 3, "sweeps": 9, "burn_in": 0, "seed": 0},
        "evidence": "chib",
        "read": {
            "separator": "tab",
            "decimal": ",",
            "encoding": "cp1252",
            "header": 0,
            "missing": ["-9,9", "?"],
            "sheet": 2,
        },
    }


@pytest.mark.parametrize(("given", "field"), [("all", "all"), ("none", []), ('"all"', ["all"])])
def test_categorical_takes_all_and_none(given, field):
    with Scripted(NO_JOBS, problem(422, "bad")) as server:
        fit(FAITHFUL, "--categorical", given, "--url", server.url, code=2)
    assert json.loads(server.requests[-1].content.split(b"\r\n")[3]) == {"categorical": field}


@pytest.mark.parametrize(("given", "field"), [([], True), (["true"], True), (['"true"'], "true")])
def test_sequence_is_a_flag_or_names_a_column(given, field):
    with Scripted(NO_JOBS, problem(422, "bad")) as server:
        fit(FAITHFUL, "--sequence", *given, "--url", server.url, code=2)
    assert json.loads(server.requests[-1].content.split(b"\r\n")[3]) == {"sequence": field}


def test_a_service_gives_the_same_level_and_model_as_a_local_fit(service, tmp_path):
    runs = [
        fit(FAITHFUL, *QUICK, "--k", 1, "--save", name, "--json", *where)
        for name, where in (("here", []), ("there", ["--url", service.url]))
    ]
    assert json.loads(runs[0].stdout)["k"] == 1 and runs[0].stdout == runs[1].stdout
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()
    assert "50 clusters" in fit(FAITHFUL, *QUICK, "--k", 50, "--url", service.url).stdout
    assert "distinct" in fit(FAITHFUL, *QUICK, "--k", 300, "--url", service.url, code=2).stderr


def test_a_service_writes_the_files_of_a_local_fit(service, tmp_path):
    for folder, where in (("here", []), ("there", ["--url", service.url])):
        outputs = ["-o", f"{folder}/labelled.csv", "--plots", folder, "--plot-format", "svg"]
        fit(FAITHFUL, *QUICK, *outputs, "--report", f"{folder}/report.html", *where)
    names = ["labelled.csv", *(f"{name}.svg" for name in FIGURES)]
    for folder in ("here", "there"):
        assert sorted(os.listdir(folder)) == sorted([*names, "report.html"])
        assert "2 clusters" in (tmp_path / folder / "report.html").read_text("utf-8")
    for name in names:
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()


@pytest.mark.parametrize("more", [[], ["--json"], ["--columns", "nope"]])
def test_a_table_cannot_take_over_the_terminal(tmp_path, more):
    rows = FAITHFUL.read_text().splitlines()[1:]
    lines = ["a\x1b[2J\x9b,b\u202e,\x1b]0;c\x07", *(f"{row},\x1b[31m" for row in rows)]
    (tmp_path / "table.csv").write_text("\n".join(lines), "utf-8")
    code = 2 if "nope" in more else 0
    run = fit("table.csv", *QUICK, *more, "-o", "\x1b[1m.csv", code=code, color=True)
    assert "[2J" in run.output
    assert run.output.replace("\n", "").isprintable()


def test_a_terminal_without_unicode_still_gets_the_summary():
    table = FAITHFUL.read_text().replace("waiting", "待ち")
    arguments = ["fit", "-", *QUICK]
    run = CliRunner(charset="cp1252").invoke(main, arguments, input=table.encode())
    assert run.exit_code == 0
    assert "\\u5f85" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "Cannot open 'absent.csv'"),
        (["."], "Cannot open"),
        (["table.csv", "--columns", "wating"], "Did you mean 'waiting'"),
        (["table.csv", "--structures", "VVX"], "no structure 'VVX'"),
        (["table.csv", "--components", "few"], "range such as 1-9"),
        (["table.csv", "--alpha", "0,5"], "not a number"),
        (["table.csv", "--spec", "{"], "not JSON"),
        (["table.csv", "--spec", '{"prior": 1}', "--nu", "5"], "prior"),
        (["table.csv", "--url", "localhost:8000"], "URL in full"),
        (["table.csv", "--api-key", "k"], "--url"),
        (["table.csv", "--json", "-o", "-"], "both go to stdout"),
        (["table.csv", "-o", "out.ods"], ".xlsx or .parquet"),
        (["table.csv", "-o", "old.csv"], "--force"),
        (["table.csv", "-o", "link.csv", "--force"], "is the input"),
        (["table.csv", "-o", "twice", "--report", "./twice"], "two outputs"),
        (["table.csv", "--plots", "old.csv"], "not a folder"),
        (["table.csv", "--report", "."], "is a folder"),
    ],
)
def test_bad_input_exits_with_2_and_touches_nothing(tmp_path, arguments, message):
    (tmp_path / "table.csv").write_bytes(FAITHFUL.read_bytes())
    (tmp_path / "old.csv").write_text("precious")
    (tmp_path / "link.csv").symlink_to("table.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = fit(*arguments, code=2)
    assert message in run.stderr
    assert run.stdout == ""
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_force_replaces_a_file_and_keeps_it_private(tmp_path):
    target = tmp_path / "old.csv"
    target.touch(0o600)
    assert fit(FAITHFUL, *QUICK, "-o", target, "--force", "--quiet").stderr == ""
    assert target.read_text().startswith("eruptions,waiting,cluster")
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_write_that_fails_keeps_the_old_file_and_the_answer(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "old.csv").write_text("precious")
    monkeypatch.setattr("dppm.cli.fit.outputs.shutil.copymode", full_disk)
    run = fit(FAITHFUL, *QUICK, "-o", "old.csv", "--force", code=1)
    assert "2 clusters" in run.stdout
    assert "Cannot write old.csv: No space left" in run.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([problem(401, "unauthorized")], "DPPM_API_KEY"),
        ([(200, b"<html>", {})], "Check the URL"),
        (
            [NO_JOBS, (202, job("failed", error=problem(500, "broken")[1]), {})],
            "It is broken. (Job abc)",
        ),
    ],
)
def test_trouble_with_the_service_exits_with_1(answers, message):
    with Scripted(*answers) as server:
        assert message in fit(FAITHFUL, "--url", server.url, code=1).stderr


def test_the_file_may_follow_a_bare_sequence_flag():
    options = "--structures", "EII", "--json"
    first, last = fit("--sequence", FAITHFUL, *options), fit(FAITHFUL, *options, "--sequence")
    assert first.stdout == last.stdout and json.loads(first.stdout)["spec"]["sequence"] is True
    assert "Missing argument 'FILE'" in fit("--sequence", code=2).stderr
