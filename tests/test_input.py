"""Case files as people save them, and bad input."""

import pytest

from conftest import bits, launch, the_error
from machless.runs import ROOT, program

CLEAN = (ROOT / "configs/low_mach.toml").read_text()


def check(path, *words):
    return launch([program(), "check", path, *words])


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        b"\xfe\xff" + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        ("# café \u2013 5 °C\n" + CLEAN).encode("cp1252"),
        ("# 表示\n" + CLEAN).encode("shift_jis"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("first-order", "First-Order").encode(),
        CLEAN.replace("end = 1", "end = 1.0").replace("[50, 50]", "[50.0, 5e1]").encode(),
        CLEAN.replace("-1]", "\u22121]").replace("x - y", "x \u2212 y").encode(),
        CLEAN.replace(" = ", "\u00a0=\t").encode(),
        CLEAN.replace('"first-order"', "“first-order”").encode(),
    ],
    ids=lambda _: "",
)
def test_saved_another_way_a_case_gives_the_same_bits(machless, saved):
    path, short = machless.folder / "my case (1).toml", {"time.max_steps": 2}
    path.write_bytes(saved)
    assert bits(machless.run(path, short).folder) == bits(machless.run("low_mach", short, name="clean").folder)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("epsilon = 0.1", "epsilon = 0,1", ["line 8", "decimal point"]),
        ("epsilon = 0.1", "epsilon = .1", ["line 8", "digit on both sides"]),
        ("epsilon = 0.1", "epsilion = 0.1", ["line 8", "did you mean `physics.epsilon`"]),
        ("epsilon = 0.1", "", ["physics.epsilon", "required"]),
        ("epsilon = 0.1", "epsilon = nan", ["line 8", "finite"]),
        ("epsilon = 0.1", "epsilon = true", ["line 8", "number"]),
        ("epsilon = 0.1", 'epsilon = "2*eps"', ["line 8", "itself"]),
        ("gamma = 2", "gamma = 0.9", ["line 9", "from 1"]),
        ("gamma = 2", "gamma = 2\ncfl = 1", ["line 10", "`time.cfl`"]),
        ("gamma = 2", "gamma = 2\ngamma = 3", ["line 10", "duplicate"]),
        ("[gravity]", "[gravty]", ["line 11", "did you mean `gravity`"]),
        ("[0, -1]", "[0, -9,81]", ["line 13", "decimal point"]),
        ("2*pi*(x + y)", "2pi*(x + y)", ["line 19", "define.s", "character 2", "2*x"]),
        ("2*pi*(x + y)", "0,5*x", ["line 19", "decimal point"]),
        ("2*pi*(x + y)", "(" * 200 + "x" + ")" * 200, ["line 19", "nested"]),
        ("2*pi*(x + y)", "x" + "+x" * 20_000, ["line 19", "expands"]),
        ("end = 1", "end = 0.4*pi", ["line 27", "in quotes"]),
        ("end = 1", 'end = "x"', ["line 27", "cannot depend on x"]),
        ("first-order", "wneo", ["line 31", "did you mean `weno`"]),
        ("[50, 50]", "[50, 0]", ["grid.cells", "whole numbers"]),
        ("[50, 50]", "[50]", ["grid.cells", "list of two"]),
        ("[50, 50]", "[3000000, 3000000]", ["grid.cells", "memory"]),
        ("1 + eps^2*sin(s)^2", "if(x > 0.9 && y > 0.5, -1, 1)", ["initial.density", "x = 0.91, y = 0.51"]),
        ("1 + eps^2*sin(s)^2", "sqrt(0.5 - y)", ["initial.density", "NaN", "y = 0.51"]),
        ("d + eps^2*sin(s)", "1e200", ["too large"]),
        ("acceleration = [0, -1]", 'potential = "y"', ["not periodic along y"]),
        ("[time]", "[time]\n#" + "x" * 2**20, ["1 MiB"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_bad_case_gets_one_message_and_writes_nothing(machless, old, new, words):
    path = machless.folder / "bad.toml"
    path.write_text(CLEAN.replace(old, new))
    message = the_error(machless.attempt(path), 2)
    assert all(word in message for word in words), message
    assert not machless.out.exists() and the_error(check(path), 2) == message


@pytest.mark.parametrize(
    "case, settings, flags, words",
    [
        ("nowhere.toml", {}, [], "No such file"),
        ("greshoo", {}, [], "did you mean `gresho`"),
        ("low_mach", {"grid.cell": [8, 8]}, [], "`grid.cells`"),
        ("low_mach", {"grid.cells": [5, 5]}, [], "cannot feed 4 ranks"),
        ("low_mach", {"parallel.ranks": [3, 1]}, [], "needs 3 ranks"),
        ("low_mach", {"initial.density": "1 - 2*(x > 0.9 && y > 0.9)"}, [], "x = 0.91, y = 0.91"),
        ("low_mach", {"initial.velocity": [0, 0]}, [], "initial.momentum"),
        ("low_mach", {"physics.epsilon": 0, "initial.density": "1 + x"}, [], "not hydrostatic"),
        ("boussinesq", {"physics.epsilon": 0}, [], "infinitely fast"),
        ("resting_atmosphere", {"grid.y": [0, 9]}, [], "runs out"),
        ("gresho", {"exact.kinematic_pressure": "ln(1 - t)"}, [], "exact.kinematic_pressure"),
        ("low_mach", {}, ["--wall-time", "90"], "01:50:00"),
        ("low_mach", {}, ["--resume", "--overwrite"], "cannot be used with"),
    ],
)
def test_bad_input_under_mpirun_is_said_once(machless, case, settings, flags, words):
    assert words in the_error(machless.attempt(case, settings, *flags, ranks=4), 2)
    assert not machless.out.exists()


def test_check_prints_a_case_that_runs_and_the_true_first_step(machless):
    printed = check("shallow_water_bump", "--ranks", "6", "--set", "time.max_steps=1").stdout
    assert "# decomposition: 3 x 2 ranks" in printed and "# memory: about" in printed
    (machless.folder / "printed.toml").write_text(printed)
    first_step = float(printed.split("first step: ")[1].split()[0])
    assert machless.run(machless.folder / "printed.toml").diagnostics["dt"][1] == pytest.approx(first_step, rel=1e-5)


def test_under_mpirun_the_other_commands_print_once():
    assert launch([program(), "cases"], 3).stdout == launch([program(), "cases"]).stdout
    assert launch([program(), "check", "low_mach"], 4).stdout.count("decomposition: 2 x 2") == 1


def test_an_override_that_changes_nothing_is_warned_of(machless):
    small = {"grid.cells": [8, 8], "time.end": 0}
    done = machless.attempt("shear_layer", small | {"define.Thickness": 0.1, "define.kick": 0.1}, ranks=2)
    (warning,) = machless.output().summary["warnings"]
    assert "did you mean `thickness`" in warning and done.stderr.count(warning) == 1
    helper = {"define.half": 0.05, "define.thickness": "2*half"}
    assert machless.run("shear_layer", small | helper).summary["warnings"] == []


def test_the_log_says_where_the_case_came_from(machless):
    (machless.folder / "low_mach.toml").write_text(CLEAN)
    short = {"time.end": 0}
    bundled = machless.attempt("low_mach", short, cwd=machless.folder).stderr
    assert (
        "case: the bundled `low_mach`" in bundled and "write low_mach.toml" in machless.output().summary["warnings"][0]
    )
    own = machless.attempt("low_mach.toml", short, "--overwrite", cwd=machless.folder).stderr
    assert f"case: the file {machless.folder}/low_mach.toml" in own and "warn" not in own
