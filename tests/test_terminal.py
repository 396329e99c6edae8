import io
import json
import sys
import threading

from geodesign._progress import tracked
from geodesign.cli import terminal
from geodesign.cli.progress import Watch
from geodesign.errors import warn
from geodesign.survey import log


def test_a_legacy_code_page_gets_the_nearest_sign(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", pipe)
    monkeypatch.setattr(sys, "stderr", pipe)
    terminal.tolerate_any_text()
    print("−31% ± 2 in Gdańsk, Åland, λ", end="", flush=True)
    assert pipe.buffer.getvalue().decode("cp1252") == "-31% ± 2 in Gdansk, Åland, ?"


def test_a_step_shows_its_pace_while_the_work_is_busy():
    paces, shown = [], threading.Event()

    def show(pace):
        if pace.share:
            paces.append(pace)
            shown.set()

    watch = Watch(show, lambda step: None, every_s=0.01)
    with watch, log.Log(watch.begin, progress=watch.reached).listening():
        log.step("Fitting")
        for species in tracked(range(4)):
            assert species != 1 or shown.wait(30)
    assert (paces[0].step, paces[0].percent) == ("Fitting", 25)
    assert paces[0].seconds_left == round(3 * paces[0].seconds)


def test_what_holds_for_all_species_is_said_once(capsys):
    token = terminal.AS_JSON.set(True)
    with terminal.running(), log.said_once(["cod", "sole"]):
        for name in ("cod", "sole"):
            warn(f"{name}: no dates.")
        log.note("sole: late.")
    terminal.AS_JSON.reset(token)
    events = [json.loads(line) for line in capsys.readouterr().err.splitlines()[1:]]
    assert [each["text"] for each in events] == ["sole: late.", "All species: no dates."]
