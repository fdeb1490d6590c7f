"""The program and the Python tools, installed outside the checkout and used as the manual says."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from conftest import assert_picture, launch, the_error
from machless.runs import RELEASE, ROOT, mpirun, program


def run(*words, cwd, **options):
    return subprocess.run(words, cwd=cwd, check=True, timeout=900, stdout=subprocess.PIPE, text=True, **options).stdout


def clone(folder):
    """The URL of a repository that holds the checkout as it is now."""
    built = [".git", ".venv", "output", "target"]
    shutil.copytree(ROOT, folder / "copy", ignore=lambda inside, _: built if inside == str(ROOT) else [])
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for words in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Copy"]):
        run("git", *words, cwd=folder / "copy")
    return (folder / "copy").as_uri()


@pytest.mark.parametrize("source", ["package", "git"])
def test_from_an_installation_to_a_figure(tmp_path, source):
    home = tmp_path / "home"
    if source == "package":
        run("cargo", "package", "--allow-dirty", "--no-verify", "--offline", "--target-dir", tmp_path, cwd=ROOT)
        run("tar", "xf", *tmp_path.glob("package/*.crate"), cwd=tmp_path)
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "package", ROOT, cwd=tmp_path)
        crate, (wheel,) = ["--path", *tmp_path.glob("machless-*")], tmp_path.glob("package/*.whl")
    else:
        url = clone(tmp_path)
        crate, wheel = ["--git", url], f"git+{url}"
    # A copy of the compiled dependencies saves minutes, and so does leaving the program itself unoptimised.
    shutil.copytree(RELEASE, tmp_path / "build/release", ignore=shutil.ignore_patterns("*machless*", "examples"))
    quickly = ["--target-dir", tmp_path / "build", "--config", "profile.release.package.machless.opt-level=0"]
    run("cargo", "install", "--locked", "--root", home, *quickly, *crate, cwd=tmp_path)
    assert os.listdir(home / "bin") == ["machless"]
    # The new environment borrows NumPy and the like, but not the checkout's package.
    run(sys.executable, "-m", "venv", "--without-pip", home, cwd=tmp_path)
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(
        home / "bin/python",
        "-m",
        "pip",
        "install",
        "--no-build-isolation",
        "--no-deps",
        "--ignore-installed",
        wheel,
        cwd=tmp_path,
    )
    for folder in [tmp_path / "build", tmp_path / "copy", *tmp_path.glob("machless-*")]:
        shutil.rmtree(folder, ignore_errors=True)

    installed, env = home / "bin/machless", os.environ | {"PATH": f"{home}/bin:{os.environ['PATH']}", "MACHLESS": ""}
    found = run(
        home / "bin/python",
        "-c",
        "from machless import runs; print(runs.__file__, runs.program())",
        cwd=tmp_path,
        env=env,
    )
    assert all(Path(path).is_relative_to(home) for path in found.split())
    listed = [line.split()[0] for line in run(installed, "cases", cwd=tmp_path).splitlines()]
    assert sorted(listed) == sorted(path.stem for path in (ROOT / "configs").glob("*.toml"))
    (tmp_path / "mine.toml").write_text(run(installed, "cases", "low_mach", cwd=tmp_path))
    assert launch([installed, "run", "mine.toml", "--set=time.max_steps=5"], 4, cwd=tmp_path).returncode == 0
    run("machless-tools", "plot", "field", "output/mine", cwd=tmp_path, env=env)
    assert_picture(tmp_path / "output/mine/field.png")
    run("machless", "jobs", cwd=tmp_path, env=env)
    assert sorted(os.listdir(tmp_path / "jobs")) == sorted(os.listdir(ROOT / "jobs"))


def test_the_job_scripts_replace_nothing(tmp_path):
    assert launch([program(), "jobs", tmp_path]).returncode == 0 and os.access(tmp_path / "launch", os.X_OK)
    (tmp_path / "site.sh").write_text("mine")
    (tmp_path / "submit").unlink()
    assert launch([program(), "jobs", tmp_path]).returncode == 0 and (tmp_path / "submit").exists()
    (tmp_path / "long.sbatch").write_text("mine")
    assert "long.sbatch" in the_error(launch([program(), "jobs", tmp_path]), 2)
    assert (tmp_path / "site.sh").read_text() == (tmp_path / "long.sbatch").read_text() == "mine"


def test_the_tutorial_works_as_written(tmp_path):
    """All but its first block, which installs. A case goes into the file that its first line names."""
    blocks = re.findall(r"```(sh|python|toml)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)[1:]
    settings = dict(word.split("=", 1) for word in mpirun(4) if "=" in word)
    env = (
        os.environ | settings | {"PATH": f"{Path(program()).parent}:{Path(sys.executable).parent}:{os.environ['PATH']}"}
    )
    printed = ""
    for language, text in blocks:
        if language == "toml":
            (tmp_path / text.split()[1]).write_text(text)
        else:
            printed += run(
                *(["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]), text, cwd=tmp_path, env=env
            )
    pictures = {*re.findall("wrote (.*png)", printed), *(path.name for path in tmp_path.glob("*.png"))}
    assert len(pictures) >= 10
    for name in pictures:
        assert_picture(tmp_path / name)


def test_the_set_up_installs_no_service():
    installed = re.findall(r"packages\+?=\((.*?)\)", (ROOT / "scripts/setup.sh").read_text())
    assert len(installed) == 3 and not re.search("slurm|munge|mpich", " ".join(installed))


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], page
