import os
import subprocess
import sys

import pytest

import geodesign as gd


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)


def test_help_does_not_import_the_numerics():
    done = python("-X", "importtime", "-m", "geodesign", "--help")
    imported = {line.split(b"|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and b"replan" in done.stdout and b"typer" in imported
    assert not imported & {b"numpy", b"pandas", b"scipy", b"matplotlib"}


@pytest.mark.medium
def test_a_legacy_console_gets_a_message_and_no_crash(tmp_path):
    done = python("-m", "geodesign", "check", tmp_path / "šäöλ.toml", PYTHONIOENCODING="ascii")
    assert done.returncode == 2 and b"Error:" in done.stderr and b"Traceback" not in done.stderr


def test_every_public_name_is_in_the_manual(request):
    manual = (request.config.rootpath / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in gd.__all__ if f"gd.{name}" not in manual] == []
    assert all(getattr(gd, name).__doc__ for name in gd.__all__)
