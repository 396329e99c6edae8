import errno
import itertools
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from geodesign import _renames
from geodesign._staging import atomic_file, check_files, check_free, recover, staged
from geodesign.errors import GeodesignWarning, OutputError

OLD = {"summary.json": "1", "field_sheet.csv": "blank", "weeks/1.gpx": "a", "gone/2.gpx": "b"}
NEW = {"summary.json": "2", "field_sheet.csv": "new blank", "weeks/1.gpx": "c", "more/3.gpx": "d"}
USERS = {"survey.toml": "mine", "weeks/notes.txt": "mine too"}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def content(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and p.name != ".geodesign.json")
    return {p.relative_to(folder).as_posix(): p.read_text(encoding="utf-8") for p in files}


def plan(folder, files, *, overwrite=True):
    with staged(folder, overwrite=overwrite) as scratch:
        put(scratch, files)


@pytest.fixture
def folder(tmp_path):
    put(tmp_path / "plan [1]", USERS)
    plan(tmp_path / "plan [1]", OLD, overwrite=False)
    return tmp_path / "plan [1]"


@pytest.mark.filterwarnings("error")
def test_a_plan_is_replaced_only_on_request_and_then_wholly(folder, monkeypatch):
    with pytest.raises(OutputError, match=r"already holds a plan\. Add --overwrite"):
        check_free(folder, False)
    put(folder, {"weeks/1.gpx.aux.xml": "statistics of the old file"})
    monkeypatch.chdir(folder)
    plan(".", NEW)
    assert content(folder) == NEW | USERS
    assert not (folder / "gone").exists()


def test_what_the_user_changed_is_kept(folder):
    mine = {"field_sheet.csv": "filled in", "more/3.gpx": "mine", "weeks/1.gpx-wal": "edits"}
    put(folder, mine)
    with pytest.warns(GeodesignWarning, match="changed field_sheet.csv, more/3.gpx, weeks/1.gpx"):
        plan(folder, NEW)
    (kept,) = (folder / "kept").iterdir()
    assert content(kept) == mine | {"weeks/1.gpx": "a"}
    plan(folder, OLD)
    assert content(kept) == mine | {"weeks/1.gpx": "a"}


@pytest.mark.parametrize("manifest", ["", "[1]", '{"../outside": ""}'])
def test_with_a_damaged_manifest_everything_is_kept(folder, manifest):
    put(folder, {".geodesign.json": manifest, "../outside": "safe"})
    with pytest.warns(GeodesignWarning):
        plan(folder, NEW)
    assert {*OLD.values(), *NEW.values()} <= set(content(folder).values())
    assert (folder.parent / "outside").exists()


def test_a_users_file_is_not_replaced_without_a_request(tmp_path):
    put(tmp_path, {"field_sheet.csv": "mine"})
    with pytest.raises(OutputError, match=r"already holds field_sheet\.csv"):
        plan(tmp_path, NEW, overwrite=False)
    assert content(tmp_path) == {"field_sheet.csv": "mine"}
    with pytest.raises(OutputError, match="is a file, not a folder"):
        check_free(tmp_path / "field_sheet.csv" / "plan", True)


def test_an_interrupted_run_leaves_no_trace(folder, tmp_path):
    for target in (folder, tmp_path / "new" / "deep"):
        with pytest.raises(KeyboardInterrupt), staged(target, overwrite=True) as scratch:
            put(scratch, NEW)
            raise KeyboardInterrupt
    assert content(folder) == OLD | USERS
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("fault", ["held open", "interrupt"])
def test_a_fault_at_any_rename_leaves_the_earlier_plan(folder, monkeypatch, fault):
    put(folder, {"field_sheet.csv": "filled in"})
    monkeypatch.setattr(_renames, "_PAUSES_S", ())
    before, replace = content(folder), Path.replace
    expected = OutputError if fault == "held open" else KeyboardInterrupt
    for step in range(11):
        calls = itertools.count()

        def failing(source, target, calls=calls, step=step):
            if next(calls) != step:
                return replace(source, target)
            if fault == "held open":
                raise PermissionError(errno.EACCES, "The file is in use", str(source))
            replace(source, target)
            raise KeyboardInterrupt

        monkeypatch.setattr(Path, "replace", failing)
        with pytest.raises(expected, match="open in QGIS" if fault == "held open" else None):
            plan(folder, NEW)
        assert content(folder) == before
        assert not (folder / "kept").exists()


def test_the_next_run_recovers_from_a_kill_at_any_rename(folder, tmp_path, monkeypatch):
    """A copy of the folder taken in mid-swap is what a kill would leave."""
    copies, replace = [], Path.replace

    def copying(source, target):
        replace(source, target)
        copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        plan(folder, NEW)
    assert len(copies) == 11
    for copy in copies:
        with warnings.catch_warnings(record=True) as caught:
            recover(copy)
        visible = {name: text for name, text in content(copy).items() if name[0] != "."}
        finished = copy == copies[-1]
        assert (visible, len(caught)) == ((NEW | USERS, 0) if finished else (OLD | USERS, 1))
        plan(copy, NEW)
        assert content(copy) == NEW | USERS


def test_of_two_runs_at_once_the_later_one_wins(folder):
    with pytest.raises(OutputError, match="Another run"), staged(folder, overwrite=True) as scratch:
        plan(folder, NEW)
        put(scratch, {"summary.json": "half a plan"})
    assert content(folder) == NEW | USERS


@pytest.mark.parametrize("fault", [FileNotFoundError, RuntimeError])
def test_the_loser_is_told_so_whatever_its_writer_raises(folder, fault):
    with pytest.raises(OutputError, match="Another run"), staged(folder, overwrite=True):
        plan(folder, NEW)
        raise fault("unable to open database file")
    assert content(folder) == NEW | USERS


def test_a_brief_lock_is_waited_out(folder, monkeypatch):
    tries, replace, pauses = itertools.count(1), Path.replace, []

    def scanned(source, target):
        if next(tries) % 4:
            raise PermissionError(errno.EACCES, "The file is in use", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", scanned)
    monkeypatch.setattr("time.sleep", pauses.append)
    plan(folder, NEW)
    assert content(folder) == NEW | USERS
    assert len(pauses) == 3 * 11


def test_a_locked_file_is_found_before_the_work(folder, monkeypatch):
    def rename(source, target):
        if source.name == "field_sheet.csv":
            raise PermissionError(errno.EACCES, "The file is in use", str(source))

    monkeypatch.setattr(Path, "rename", rename)
    monkeypatch.setattr(_renames, "_PAUSES_S", (0,))
    with pytest.raises(OutputError, match=r"If field_sheet\.csv is open"):
        check_free(folder, True)
    with pytest.raises(OutputError, match=r"If field_sheet\.csv is open"):
        check_files(folder, ["field_sheet.*"], True)
    check_files(folder, ["summary.json"], True)


def test_a_forbidden_folder_is_found_although_access_says_yes(tmp_path, monkeypatch):
    def forbidden(path, *arguments, **keywords):
        raise PermissionError(errno.EACCES, "Access is denied", str(path))

    with pytest.raises(OutputError, match="cannot be written to"):
        check_free(tmp_path / ("long" * 100), False)
    monkeypatch.setattr(Path, "mkdir", forbidden)
    with pytest.raises(OutputError, match=r"cannot be written to \(Access is denied"):
        check_free(tmp_path / "plan", False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["sites.csv", "shapefile/sites.shp", "gone/2.gpx"])
def test_an_input_in_the_way_is_found_before_the_work(folder, name, overwrite):
    put(folder, {name: "b"})
    with pytest.raises(OutputError, match="is an input of this run"):
        check_free(folder, overwrite, inputs=[folder / "weeks" / ".." / name])
    check_free(folder, True, inputs=[folder / "survey.toml"])


def test_no_output_replaces_an_input(folder):
    inputs, refused = [folder / "survey.toml"], pytest.raises(OutputError, match="is an input")
    with refused, staged(folder, overwrite=True, inputs=inputs) as scratch:
        put(scratch, NEW | {"survey.toml": "theirs"})
    with refused, atomic_file(folder / "survey.csv", inputs=inputs) as scratch:
        put(scratch.parent, {"survey.csv": "", "survey.toml": "theirs"})
    with refused:
        check_files(folder, ["*.toml"], True, inputs=inputs)
    assert content(folder) == OLD | USERS


def test_each_command_replaces_only_what_it_wrote(folder):
    def estimate(files):
        with staged(folder, overwrite=True, command="estimate") as scratch:
            put(scratch, files)

    estimate({"index.csv": "1", "maps/2020.tif": "1", "trend.csv": "1"})
    put(folder, {"maps/mine.tif": "mine", "trend.csv": "edited"})
    with pytest.warns(GeodesignWarning, match="changed trend.csv"):
        estimate({"index.csv": "2"})
    plan(folder, NEW)
    (kept,) = (folder / "kept").iterdir()
    found = {name: text for name, text in content(folder).items() if name[0] != "."}
    mine = {"maps/mine.tif": "mine", f"kept/{kept.name}/trend.csv": "edited"}
    assert found == NEW | USERS | mine | {"index.csv": "2"}


def test_a_single_file_is_whole_or_untouched(tmp_path):
    put(tmp_path, {"a.csv": "old"})
    with pytest.raises(OutputError, match="Free some disk"), atomic_file(tmp_path / "a.csv") as new:
        new.write_text("half", encoding="utf-8")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert content(tmp_path) == {"a.csv": "old"}


# A limit on file size makes writes fail as on a full disk, inside GDAL and HDF5 too.
FULL_DISK = """
import resource, sys
from pathlib import Path
from geodesign.errors import OutputError
from geodesign.write.files import WRITERS
from geodesign._staging import staged
from tests.write.plans import pacific

plan, folder, unlimited = pacific(), Path(sys.argv[1]), resource.getrlimit(resource.RLIMIT_FSIZE)
for write in WRITERS[:6]:
    with staged(folder.with_name("trial"), overwrite=True) as scratch:
        write(plan, scratch)
        size = max(path.stat().st_size for path in scratch.rglob("*") if path.is_file())
    for limit in (size // 10, size // 2, size - 9):
        try:
            with staged(folder, overwrite=True) as scratch:
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, unlimited[1]))
                try:
                    write(plan, scratch)
                finally:
                    resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
            print("unnoticed:", write.__name__, limit, size)
        except OutputError:
            print("refused")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_full_disk_is_noticed_in_every_gis_format(folder, request):
    command = [sys.executable, "-c", FULL_DISK, folder]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == ["refused"] * 18
    assert "Traceback" not in done.stderr
    assert content(folder) == OLD | USERS
