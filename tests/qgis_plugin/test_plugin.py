"""The plugin in real QGIS: the desktop on a virtual screen, and `qgis_process`."""

import ast
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pyproj import Transformer

from tests.survey.running import run, summary

HERE = Path(__file__).parent
in_qgis = pytest.mark.slow


def test_the_zip_holds_a_wheel_and_nothing_of_this_machine_or_that_clashes(tmp_path):
    run("qgis-plugin", "--out", tmp_path / "plugin.zip")
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    (wheel,) = (content for name, content in files.items() if name.endswith(".whl"))
    with zipfile.ZipFile(io.BytesIO(wheel)) as archive:
        inner = [archive.read(name) for name in archive.namelist()]
    for path in (sys.prefix, str(HERE.parents[1])):
        assert not any(f"{path}{os.sep}".encode() in content for content in inner)
    assert b"hasProcessingProvider=yes" in files["geodesign_qgis/metadata.txt"]
    assert files["geodesign_qgis/LICENSE"]
    imported = set()
    for name in (name for name in files if name.endswith(".py")):
        for node in ast.walk(ast.parse(files[name], feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}
    assert "Name it plugin.zip" in run("qgis-plugin", "--out", tmp_path / "plugin", status=2)


def test_progress_and_errors_come_as_json(tmp_path):
    printed = run("--progress-json", "check", tmp_path / "ä.toml", status=2)
    start, error = map(json.loads, printed.splitlines())
    assert start["event"] == "start" and error["event"] == "error" and "ä.toml" in error["text"]


@pytest.fixture(scope="module")
def home(require, tmp_path_factory):
    require(shutil.which("qgis") and shutil.which("xvfb-run"), "needs qgis and xvfb")
    folder = tmp_path_factory.mktemp("qgis")
    run("example", folder / "Sipoonselkä 2027")
    run("qgis-plugin", "--out", folder / "mail" / "plugin.zip")
    newer = folder / "newer"  # stands for a Python that has another release
    newer.write_text("""#!/bin/sh\necho '{"event": "start", "version": "99.0.0"}'""", "utf-8")
    newer.chmod(0o755)
    return folder


def qgis(home, *command, **more):
    """With a clean profile, and variables like those that QGIS sets on Windows."""
    kept = (
        "LANG",
        "OPENBLAS_",
        "PIP_",
        "UV_",
        "SSL_CERT_",
        "HTTP_PROXY",
        "HTTPS_PROXY",
        "NO_PROXY",
    )
    env = {name: value for name, value in os.environ.items() if name.upper().startswith(kept)}
    env |= {"HOME": str(home), "PATH": "/usr/bin:/bin", "PYTHONHOME": "/usr", **more}
    env |= {"PROJ_LIB": "/usr/share/proj", "GEODESIGN_TEST_FOLDER": str(home)}
    done = subprocess.run(command, env=env, cwd=home, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def seen(home):
    screen = ("xvfb-run", "-a", "-s", "-screen 0 1400x1100x24")
    options = ("--nologo", "--noversioncheck", "--globalsettingsfile", HERE / "offline.ini")
    qgis(home, *screen, "qgis", *options, "--code", HERE / "desktop.py")
    found = json.loads((home / "seen.json").read_text(encoding="utf-8"))
    assert "crash" not in found, found["crash"]
    return found


@pytest.fixture(scope="module")
def plan(home, seen):
    return home / "Sipoonselkä 2027" / "plan"


@in_qgis
def test_it_installs_with_help_for_each_field(seen):
    assert set(seen["help"]) == {
        *("setup", "plan", "planfromfile", "revise", "replan"),
        *("estimate", "evaluate", "review", "samplesize"),
    }
    assert all(all(fields.values()) for fields in seen["help"].values()) and not seen["imported"]


@in_qgis
def test_set_up_asks_first_and_recovers_from_a_cancel(seen, home):
    assert " MB" in seen["question"] and str(home) in seen["question"]
    assert not seen["declined"]["ok"] and not seen["declined"]["downloaded"]
    assert not seen["broken_off"]["ok"] and "Cancelled" in seen["broken_off"]["log"][-1]
    assert seen["setup"]["ok"], seen["setup"]["log"]
    assert Path(seen["setup"]["results"]["PYTHON"]).is_relative_to(home)


@in_qgis
def test_loaded_layers_are_planned_and_come_back_as_a_styled_group(seen):
    first = seen["first"]
    assert first["ok"], first["log"]
    assert "Fitting pikeperch to 200 observations" in first["log"]  # the selected ones
    assert first["percents"] == sorted(first["percents"]) and len(set(first["percents"])) > 3
    assert first["groups"] == ["Pike perch larvae (plan)"] and not first["invalid"]
    assert first["sites"] == [{"n": 24, "renderer": "categorizedSymbol", "temporal": True}]
    assert seen["weeks"] == ["2027-05-22", 7]
    assert any("report.html</a>" in text for text in seen["messages"])


@in_qgis
def test_the_command_makes_the_same_sites_from_the_saved_survey_file(plan, seen, tmp_path):
    run("plan", plan / "survey.toml", "--out", tmp_path)
    assert (tmp_path / "sites.csv").read_text(encoding="utf-8-sig") == seen["planned"]
    assert summary(plan)["issued_ids"][0] == "K001"


@in_qgis
def test_a_cancelled_or_refused_run_leaves_the_plan_and_its_layers(seen):
    assert seen["untouched"]
    for name, words in (("cancelled", "Cancelled"), ("refused", "Further keys) has week 9")):
        assert not seen[name]["ok"] and words in seen[name]["log"][-1]
        assert seen[name]["sites"] == seen["first"]["sites"] and not seen[name]["invalid"]


@in_qgis
def test_a_loaded_plan_is_replaced_from_the_dialog_and_from_a_model(seen):
    for name, n in (("model", 12), ("replaced", 30)):
        after = seen[name]
        assert after["ok"], after["log"]
        assert after["open_files"] == [] and not after["invalid"]
        assert [layer["n"] for layer in after["sites"]] == [n] and len(after["groups"]) == 1


@in_qgis
def test_the_layout_has_a_legend_a_scale_bar_and_a_north_arrow(seen):
    kinds = {f"QgsLayoutItem{kind}" for kind in ("Map", "Legend", "ScaleBar", "Picture")}
    assert kinds <= set(seen["layout"]) and seen["inked"] > 0.5


@in_qgis
def test_a_moved_site_is_revised_from_the_offer(seen):
    assert "“Revise”" in " ".join(seen["stale"]["log"]) and seen["offer"] == "Revise the plan"
    before, after = (
        pd.read_csv(io.StringIO(seen[name]), index_col="site_id") for name in ("planned", "revised")
    )
    site, *position = seen["moved"]
    degrees = Transformer.from_crs(3067, 4326, always_xy=True).transform(*position)
    assert after.loc[site, ["lon", "lat"]].tolist() == pytest.approx(degrees, abs=2e-6)
    assert after.loc[site, "lat"] != before.loc[site, "lat"]
    assert after["lat"].drop(site).to_dict() == before["lat"].drop(site).to_dict()


@in_qgis
@pytest.mark.parametrize("name", ["evaluate", "review", "samplesize", "replan", "estimate"])
def test_the_plan_alone_is_enough(seen, name):
    assert seen[name]["ok"] and not seen[name]["invalid"], seen[name]["log"]
    assert any(Path(seen[name]["results"]["OUTPUT"]).name in g for g in seen[name]["groups"])


@in_qgis
def test_the_form_checks_its_fields_and_gives_a_total(seen):
    assert {"pikeperch", "effort"} <= set(seen["form_refuses"])
    totals = pd.read_csv(Path(seen["estimate"]["results"]["OUTPUT"], "design_based.csv"))
    assert totals.query("year == 2027")["estimate"].iloc[0] > 0


@in_qgis
def test_next_year_is_this_year_with_one_more_sheet(seen):
    after = seen["next_year"]
    assert after["ok"], after["log"]
    assert "Fitting pikeperch to 228 observations" in after["log"]
    assert summary(Path(after["results"]["OUTPUT"]))["settings"]["season"]["start"] == "2028-05-22"


@in_qgis
@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("no_python", "cannot be started"),
        ("no_geodesign", "has no geodesign"),
        ("mismatch", "99.0"),
    ],
)
def test_a_missing_or_mismatched_geodesign_is_explained(seen, case, cause):
    (message,) = seen[case]["log"]
    assert cause in message and "Empty the field" in message


@in_qgis
def test_qgis_process_plans_from_a_file(home, plan, seen):
    program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian's wrapper is broken
    values = (f"SURVEY={plan / 'survey.toml'}", "OUTPUT=headless")
    printed = qgis(
        home, program, "run", "geodesign:planfromfile", "--", *values, QT_QPA_PLATFORM="offscreen"
    )
    assert "30 sites" in printed
    assert (home / "headless" / "sites.csv").read_text(encoding="utf-8-sig") == seen["planned"]
