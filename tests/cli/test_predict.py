import json
from functools import partial

import pandas as pd
import pytest
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from dppm.examples import EXAMPLES
from tests.figures import fits

PENGUINS = EXAMPLES["penguins"].path


@pytest.fixture(autouse=True)
def folder_with_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fits.penguins().save("model.dppm")


def run(*arguments, code=0, **options):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
    assert done.exit_code == code, done.output
    return done


def test_the_rows_come_back_with_the_fit_s_labels():
    done = run("predict", "model.dppm", PENGUINS)
    rows = [line.rsplit(",", 1) for line in done.stdout.splitlines()]
    assert [row[0] for row in rows] == PENGUINS.read_text().splitlines()
    labels = [int(row[1]) if row[1] else None for row in rows[1:]]
    assert labels == fits.penguins().result.labels
    assert f"344 rows: {labels.count(0)} in cluster 0, " in done.stderr


def test_json_has_null_for_a_row_with_no_usable_cell(tmp_path):
    arguments = ["predict", "model.dppm", "-", "--json", "-o", "out.csv", "--missing", "gone"]
    done = run(*arguments, input=PENGUINS.read_text().replace("NA", "gone"))
    found, expected = json.loads(done.stdout), fits.penguins().predict(PENGUINS)
    assert found.pop("warnings") == []
    assert found.pop("clusters") == list(range(fits.penguins().k))
    assert found.pop("names") is None
    assert found.pop("unfamiliar") == expected.unfamiliar.tolist()
    assert [entries[3] for entries in found.values()] == [None] * 3
    assert found["probabilities"][0] == expected.probabilities[0].tolist()
    assert found["log_density"][0] == expected.log_density[0]
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 345


@pytest.mark.parametrize(
    ("output", "flags", "read"),
    [
        ("out.csv", ["--details"], pd.read_csv),
        ("out.xlsx", [], partial(pd.read_excel, engine="openpyxl")),
        ("out", ["--format", "parquet"], pd.read_parquet),
    ],
)
def test_each_format_holds_the_table_and_the_prediction(output, flags, read):
    run("predict", "model.dppm", PENGUINS, "-o", output, *flags)
    found, given, expected = read(output), pd.read_csv(PENGUINS), fits.penguins().predict(PENGUINS)
    pd.testing.assert_frame_equal(found[given.columns], given, check_dtype=False)
    assert found["cluster"].fillna(-1).tolist() == expected.labels.tolist()
    sure = pytest.approx(1 - expected.uncertainty, abs=1e-6, nan_ok=True)
    assert found["cluster_probability"].to_numpy() == sure
    assert found.index[found["unfamiliar"].eq(True)].tolist() == expected.unfamiliar.tolist()


def test_drift_names_the_column_and_can_fail_a_script(tmp_path):
    assert not json.loads(run("drift", "model.dppm", PENGUINS, "--json").stdout)["drifted"]
    pd.read_csv(PENGUINS).eval("body_mass_g = body_mass_g / 1000").to_csv("kg.csv", index=False)
    assert "body_mass_g" in run("drift", "model.dppm", "kg.csv", "--strict", code=3).stdout


def test_fit_saves_the_number_of_clusters_that_was_asked_for():
    done = run("fit", PENGUINS, "--structures", "EEE", "--k", 2, "--save", "two", "--json")
    predicted = json.loads(run("predict", "two", PENGUINS, "--json").stdout)
    assert dppm.load("two").k == 2
    assert predicted["labels"] == json.loads(done.stdout)["labels"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([PENGUINS, "model.dppm"], "is not a dppm model"),
        (["absent", PENGUINS], "Cannot open the model file 'absent'"),
        (["model.dppm", EXAMPLES["faithful"].path], "'bill_length_mm'"),
        (["model.dppm", PENGUINS, "-o", "model.dppm", "--force"], "is the input"),
        (["model.dppm", PENGUINS, "-o", "-", "--json"], "both go to stdout"),
        (["model.dppm", PENGUINS, "-o", "a.csv", "--format", "xlsx"], "ends in .csv"),
        (["model.dppm", PENGUINS, "--version", "2"], "models/NAME"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    done = run("predict", *arguments, code=2)
    assert message in done.stderr and not done.stdout


def test_our_output_gets_the_fit_s_labels_and_unseen_levels_are_counted(tmp_path):
    rows = [f"{'?' if n % 9 == 0 else 5 * (n % 2) + n / 97},{'-+'[n % 2]}ve" for n in range(80)]
    (tmp_path / "in.csv").write_text("\n".join(["x,test", *rows]))
    flags = ["--categorical", "all", "--structures", "VVV", "--save", "m", "-o", "out.csv"]
    labels = json.loads(run("fit", "in.csv", *flags, "--json").stdout)["labels"]
    assert "'-ve" in (tmp_path / "out.csv").read_text() and len(set(labels)) == 2
    for file in ("in.csv", "out.csv"):
        assert json.loads(run("predict", "m", file, "--json").stdout)["labels"] == labels
    done = run("predict", "m", "-", input="x,test\n1,void\n2,void\n3,-ve\n")
    assert "Column 'test' has 1 level that the fit never saw, in 2 rows: 'void'" in done.stderr


def test_a_tilde_in_any_path_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    run("predict", "~/model.dppm", PENGUINS, "--output=~/out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 345
    refused = run("predict", "~/model.dppm", "~/out.csv", "-fo", "out.csv", code=2)
    assert "is the input" in refused.stderr
