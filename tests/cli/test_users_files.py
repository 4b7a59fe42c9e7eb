"""The command replaces only what it wrote, and keeps the results of a study that has changed."""

import os
import re
import shutil
import stat
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

import dde

STUDY = """
equations = "x' = r*x*(1 - x(t - tau))"
parameters = { r = 1, tau = 1 }
guess = { x = 1 }

[[analysis]]
name = "rest"
verb = "continue_equilibrium"
ranges = { tau = [0.5, 2] }
"""
CHANGED = STUDY.replace("r = 1,", "r = 2,")
SWEEP = STUDY + "sweep = { r = [1, 2] }"
FILE = Path("results/study.h5")
FORMATS = ["png", "pdf", "svg"]


def listing():
    return sorted(os.listdir("results"))


def computed(outcome):
    return re.findall(r"^\[(\w+)\]$", outcome.out, re.MULTILINE)


def rate(path):
    return dde.load(path)["rest"][0]["r"]


def test_a_users_own_figure_stays_in_any_format(run):
    os.mkdir("results")
    mine = [Path(f"results/study-rest.{extension}") for extension in FORMATS]
    for file in mine:
        file.write_bytes(b"mine")
    outcome = run(STUDY)
    assert outcome.status == 0
    assert "study-rest.png is left alone" in outcome.err
    assert "Wrote" not in run(STUDY).out
    assert run(CHANGED).status == 0
    assert [file.read_bytes() for file in mine] == [b"mine"] * 3
    assert [name for name in listing() if "new" in name] == [
        "study-rest.new.png",
        "study.earlier-1-rest.new.png",
    ]


def edit(path):
    path.write_bytes(path.read_bytes() + b"\n")


def protect(path):
    path.chmod(stat.S_IREAD)


@pytest.mark.parametrize("touch", [edit, protect])
def test_our_figure_is_the_users_once_it_is_edited_or_protected(run, touch):
    run(STUDY, *(f"--format={extension}" for extension in FORMATS))
    files = [Path(f"results/study-rest.{extension}") for extension in FORMATS]
    for file in files:
        touch(file)
    before = [file.read_bytes() for file in files]
    assert run(CHANGED).out.count("study-rest.new.") == 3
    assert [file.read_bytes() for file in files] == before


def test_a_copy_under_another_name_stays_where_it_is(run):
    run(STUDY)
    shutil.copy("results/study-rest.png", "results/study-final.png")
    run(CHANGED + '[[figure]]\nname = "final"\ndraw = "rest"')
    kept = Path("results/study.earlier-1-rest.png").read_bytes()
    assert Path("results/study-final.png").read_bytes() == kept


def test_a_figure_without_a_seal_is_moved_aside(run):
    study = STUDY + '[[figure]]\nname = "f"\ndraw = "rest"\n'
    os.mkdir("results")
    first_release = f"<svg><dc:title>dde-contin 0.1.0 {'a' * 64}</dc:title></svg>".encode()
    Path("results/study-f.svg").write_bytes(first_release)
    assert "kept as study-f.earlier-1.svg" in run(study).err
    assert Path("results/study-f.earlier-1.svg").read_bytes() == first_release
    assert b"<path" in Path("results/study-f.svg").read_bytes()


def test_a_sealed_png_is_valid(run):
    run(STUDY)
    image, start = Path("results/study-rest.png").read_bytes(), 8
    while start < len(image):
        end = start + 8 + int.from_bytes(image[start : start + 4])
        assert zlib.crc32(image[start + 4 : end]) == int.from_bytes(image[end : end + 4])
        start = end + 4
    assert image[end - 4 : end] == b"IEND"


def test_plot_replaces_only_its_own_figures(run, command):
    run(STUDY)
    for _ in range(2):
        assert command("plot", FILE).out == "Wrote study-rest.png\n"
    Path("study-rest.png").write_bytes(b"mine")
    assert command("plot", FILE).out == "Wrote study-rest.new.png\n"
    assert Path("study-rest.png").read_bytes() == b"mine"


def test_a_mistake_leaves_no_stale_figure_and_costs_no_result(run):
    run(STUDY)
    figure = Path("results/study-rest.png").read_bytes()
    outcome = run(STUDY.replace("r*x*(1 - x(t - tau))", "r + x(t - tau)^2"))
    assert outcome.status == 1
    assert "study.earlier-1.h5" in outcome.err
    assert listing() == ["study.earlier-1-rest.png", "study.earlier-1.h5", "study.h5"]
    assert Path("results/study.earlier-1-rest.png").read_bytes() == figure
    mended = run(STUDY)
    assert (mended.status, computed(mended), rate(FILE)) == (0, [], 1)


def test_two_studies_of_one_name_in_one_folder(command):
    for folder, study in [("p1", STUDY), ("p2", CHANGED.replace('"rest"', '"other"'))]:
        os.mkdir(folder)
        Path(folder, "study.toml").write_text(study, "utf-8")
    assert command("run", "p1/study.toml").err == ""
    assert "kept beside it, in study.earlier-1.h5" in command("run", "p2/study.toml").err
    assert listing() == [
        "study-other.png",
        "study.earlier-1-rest.png",
        "study.earlier-1.h5",
        "study.h5",
    ]
    assert (list(dde.load(FILE)), rate("results/study.earlier-1.h5")) == (["other"], 1)
    for folder in ("p1", "p2", "p1"):
        assert computed(command("run", f"{folder}/study.toml")) == []
    assert [name for name in listing() if "earlier" not in name] == ["study-rest.png", "study.h5"]
    assert len(listing()) == 6


def test_a_change_that_alters_no_result_keeps_no_earlier_file(run, no_figures):
    run(STUDY)
    retyped = STUDY.replace("r*x*(1 - x(t - tau))", "r * x * (1-x(t-tau))  # logistic")
    outcome = run(retyped.replace('"rest"', '"renamed"'))
    assert (computed(outcome), outcome.err, listing()) == ([], "", ["study.h5"])


def test_a_sweep_is_tied_neither_to_comments_nor_to_the_names_of_its_starts(run, no_figures):
    study = STUDY + '[[analysis]]\nname = "s"\nverb = "simulate"\nspan = [0, 1]\n'
    study += 'start = { from = "rest", kind = "hopf" }\nsweep = { r = [1, 2] }'
    run(study, "--workers", 1)
    study = study.replace('"rest"', '"renamed"').replace('tau))"', 'tau))  # logistic"')
    assert "2 kept from an earlier run" in run(study, "--workers", 1).out
    outcome = run(study.replace("[0.5, 2]", "[0.5, 3]"), "--workers", 1)
    assert "kept from an earlier run" not in outcome.out
    assert "study-s.earlier-1.h5" in outcome.err


def test_a_study_and_another_studys_sweep_do_not_share_a_file(run, command, no_figures):
    run(SWEEP, "--workers", 1)
    Path("study-rest.toml").write_text(STUDY, "utf-8")
    before = Path("results/study-rest.h5").read_bytes()
    assert "left alone" in command("run", "study-rest.toml").err
    assert Path("results/study-rest.h5").read_bytes() == before


def test_what_the_user_adds_to_the_file_stays_and_so_does_the_study(run, no_figures):
    run(STUDY)
    dde.save(FILE, dde.load(FILE) | {"mine": 7})
    again = run(STUDY)
    assert (again.status, computed(again)) == (0, [])
    assert computed(run(CHANGED)) == ["rest"]
    assert (dde.load(FILE)["mine"], rate(FILE)) == (7, 2)
    dde.save(FILE, dde.load(FILE) | {"more": 8})
    assert computed(run(STUDY)) == []


def test_a_users_result_under_the_name_of_an_analysis_is_kept(run, no_figures):
    run(STUDY)
    dde.save(FILE, dde.load(FILE) | {"more": 7})
    assert run(STUDY + '[[analysis]]\nname = "more"\nverb = "equilibrium"').status == 0
    assert dde.load(FILE)["more"]["x"] == 1
    assert dde.load("results/study.earlier-1.h5")["more"] == 7


def test_a_second_run_is_refused_at_its_start(run, no_figures, monkeypatch):
    def intrude(*arguments):
        command = [sys.executable, "-m", "dde", "run", "study.toml"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        return [done.returncode, done.stdout, done.stderr]

    monkeypatch.setattr(dde, "continue_equilibrium", intrude)
    assert run(STUDY).status == 0
    status, out, err = dde.load(FILE)["rest"]
    assert (status, out) == (2, "")
    assert "is writing" in err
