"""The scripts and the installed program, used as the manual says."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from conftest import launch
from machless import plot
from machless.runs import RELEASE, ROOT


def script(name, *words, cwd=None):
    return launch([sys.executable, ROOT / "scripts" / name, *words], cwd=cwd)


def assert_picture(path, frames=1):
    with Image.open(path) as image:
        assert getattr(image, "n_frames", 1) == frames
        # Frames, ticks and labels are grey; data are drawn in colour.
        coloured = np.ptp(np.asarray(image.convert("RGB")), axis=2) > 40
    assert coloured.sum() > 300


def test_empty_axes_are_no_picture(tmp_path):
    figure, (axes,) = plot.panels(1, 1)
    axes.set(xlabel="x", ylabel="density", title="t = 1")
    plot.save(figure, tmp_path / "empty.png")
    with pytest.raises(AssertionError):
        assert_picture(tmp_path / "empty.png")


@pytest.mark.parametrize("case, cells", [("explosion", [24, 12]), ("dam_break", [40, 1]), ("low_mach_3d", [8, 6, 10])])
def test_plots(machless, case, cells):
    folder = machless.run(case, {"grid.cells": cells, "time.end": 0.2, "output.interval": 0.1}).folder
    for kind, words in [("field", ["-f", "speed", "divergence", "-t", 0, 0.1]), ("profile", []), ("diagnostics", [])]:
        assert script("plot.py", kind, folder, *words).returncode == 0
        assert_picture(folder / f"{kind}.png")
    assert script("plot.py", "animate", folder).returncode == 0
    assert_picture(folder / "animate.gif", frames=3)
    done = script("plot.py", "field", folder, "-f", "pressure")
    assert done.returncode == 1 and "kinematic_pressure" in done.stderr and "Traceback" not in done.stderr


def test_a_signed_field_is_drawn_about_zero_at_its_true_aspect(machless):
    output = machless.run("taylor_green", {"grid.cells": [16, 8], "grid.x": [0, 3], "time.end": 0})
    axes = plot.fields(output, ["velocity_x"], [0]).axes[0]
    (image,), reach = axes.images, abs(output.fields()["velocity_x"]).max()
    assert image.get_clim() == (-reach, reach) and image.get_extent() == pytest.approx([0, 3, 0, 1])
    assert (axes.get_aspect(), axes.get_xlabel(), image.colorbar.ax.get_ylabel()) == (1, "x", "velocity x")


def test_slices_and_lines_of_a_3d_run(machless):
    output = machless.run("beltrami", {"grid.cells": [8, 6, 4], "time.end": 0})
    w, axes = output.fields()["velocity_z"], plot.fields(output, ["velocity_z"], [0], {"y": 1.5}).axes[0]
    assert np.array_equal(axes.images[0].get_array(), w[:, 1]) and (axes.get_xlabel(), axes.get_ylabel()) == ("x", "z")
    axes = plot.profiles(output, ["velocity_z"], [0], {"x": 0.4, "z": 6}).axes[0]
    assert np.array_equal(axes.lines[0].get_ydata(), w[3, :, 0]) and axes.get_title() == "x = 0.3927, z = 5.498"


def test_the_papers_figures(tmp_path):
    assert script("paper.py", cwd=tmp_path).returncode == 0
    for name in ("low_mach", "boussinesq"):
        assert_picture(tmp_path / f"output/paper/{name}.png")


def test_convergence(tmp_path):
    done = script(
        "convergence.py",
        "travelling_vortex",
        "--cells",
        32,
        64,
        "--eps",
        1,
        0,
        "--output",
        tmp_path,
        "--set=scheme.name=weno",
    )
    assert [float(order) for order in re.findall(r"\((\d\.\d\d)\)", done.stdout)] == pytest.approx([2, 2], abs=0.2)
    assert_picture(tmp_path / "convergence.png")
    assert "no [exact]" in script("convergence.py", "low_mach", "--output", tmp_path).stderr


def test_convergence_with_names_like_options(tmp_path):
    shutil.copy(ROOT / "configs/taylor_green.toml", tmp_path / "-case.toml")
    done = script("convergence.py", "--cells", 8, 16, "--output=-out", "--", "-case.toml", cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / "-out/convergence.md").exists(), done.stderr


def test_the_set_up_installs_no_service():
    installed = re.findall(r"packages\+?=\((.*?)\)", (ROOT / "scripts/setup.sh").read_text())
    assert len(installed) == 3 and not re.search("slurm|munge|mpich", " ".join(installed))


def test_scaling_marks_oversubscribed_points(tmp_path):
    many = os.cpu_count() + 1
    done = script("scaling.py", "gresho", "--ranks", 1, many, "--steps", 2, "--output", tmp_path)
    assert "| 1 | 128 x 128" in done.stdout and f"| {many}* | 128 x 128" in done.stdout
    assert "oversubscribed" in (tmp_path / "scaling.md").read_text()
    assert_picture(tmp_path / "scaling.png")


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


@pytest.mark.parametrize("source", ["crate", "git"])
def test_installed_outside_the_checkout_it_runs_the_bundled_cases(tmp_path, source):
    def run(*words, cwd=tmp_path):
        return subprocess.run(words, cwd=cwd, check=True, timeout=900, stdout=subprocess.PIPE, text=True).stdout

    if source == "crate":
        run("cargo", "package", "--allow-dirty", "--no-verify", "--offline", "--target-dir", tmp_path, cwd=ROOT)
        run("tar", "xf", *tmp_path.glob("package/*.crate"))
        origin = ["--path", *tmp_path.glob("machless-*")]
    else:
        built = [".git", ".venv", "output", "target"]
        shutil.copytree(ROOT, tmp_path / "copy", ignore=lambda folder, _: built if folder == str(ROOT) else [])
        identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
        for words in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Copy"]):
            run("git", *words, cwd=tmp_path / "copy")
        origin = ["--git", (tmp_path / "copy").as_uri()]
    # A copy of the compiled dependencies saves minutes.
    shutil.copytree(RELEASE, tmp_path / "build/release", ignore=shutil.ignore_patterns("*machless*", "examples"))
    run("cargo", "install", "--locked", "--root", tmp_path / "home", "--target-dir", tmp_path / "build", *origin)
    for folder in [tmp_path / "build", tmp_path / "copy", *tmp_path.glob("machless-*")]:
        shutil.rmtree(folder, ignore_errors=True)

    installed = tmp_path / "home/bin/machless"
    assert os.listdir(installed.parent) == ["machless"]
    listed = [line.split()[0] for line in run(installed, "cases").splitlines()]
    assert sorted(listed) == sorted(path.stem for path in (ROOT / "configs").iterdir())
    (tmp_path / "mine.toml").write_text(run(installed, "cases", "low_mach"))
    for case in ("mine.toml", "dam_break"):
        assert launch([installed, "run", case], 4, cwd=tmp_path).returncode == 0
    assert sorted(path.parent.name for path in tmp_path.glob("output/*/summary.json")) == ["dam_break", "mine"]
