"""ngspice and CalculiX, each from one problem file with no script."""

import shutil
from pathlib import Path

from needs import require

import peanopt

ROOT = Path(__file__).resolve().parents[2]


def study(folder, deck):
    shutil.copy(deck, folder.path)
    return (ROOT / "benchmarks" / "decks" / f"{deck.stem}.toml").read_text("utf-8")


def test_the_amplifier(folder, shared_data):
    require("program ngspice")
    found = folder.run(study(folder, shared_data / "simulators" / "opamp.cir") + "target = 37")
    assert found["fun"] <= 37 and found["outputs"]["margin"] >= 60


def test_the_truss_and_then_a_tighter_limit(folder, shared_data):
    require("program ccx")
    problem = study(folder, shared_data / "simulators" / "truss.inp")
    first = folder.run(problem + "target = 5086")
    assert 5060 < first["fun"] <= 5060.85 * 1.005
    tighter = problem.replace("low = -2, high = 2", "low = -1.8, high = 1.8")
    found = folder.run(tighter + "target = 6500", "--maxfev", 500)
    assert found["fun"] <= 6500 and max(map(abs, found["outputs"]["uy"])) <= 1.8
    points = peanopt.load(folder.path / "truss.db").trials.x
    assert len({point.tobytes() for point in points}) == found["nfev"] >= first["nfev"]


def test_the_filter_of_the_manual(folder):
    require("program ngspice")
    example = ROOT / "examples" / "ngspice"
    shutil.copy(example / "filter.cir", folder.path)
    problem = (example / "filter.toml").read_text("utf-8")
    assert problem[problem.index("[simulation]") :] in (ROOT / "docs/simulators.md").read_text(
        "utf-8"
    )
    assert "It reaches 3.2 µV within 200 trials" in (ROOT / "README.md").read_text("utf-8")
    outputs = folder.run(problem + "target = 3.25")["outputs"]
    assert outputs["noise"] <= 3.25 and outputs["stop"] <= -40 and outputs["capacitance"] <= 40
