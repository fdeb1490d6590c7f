"""The memory estimate, and limits on memory."""

import re
import resource

import pytest

from conftest import launch, the_error
from machless.runs import overrides, program
from studies import SCHEMES


def estimate(case, settings, ranks, **options):
    printed = launch([program(), "check", case, f"--ranks={ranks}", *overrides(settings)], **options).stdout
    return 1e6 * float(re.search(r"memory: about ([\d.]+) MB a rank", printed)[1])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "case, cells, ranks",
    [
        ("dam_break", [300_000, 1], 1),
        ("explosion", [1, 300_000], 2),
        ("gresho", [512, 512], 1),
        ("anelastic_vortex", [2048, 256], 4),
        ("beltrami", [64, 64, 48], 1),
        ("gresho", [16, 16], 2),
    ],
)
def test_the_estimate_is_within_15_percent_of_the_peak(machless, scheme, case, cells, ranks):
    settings = {"grid.cells": cells, "scheme.name": scheme, "time.max_steps": 1}
    peak = machless.run(case, settings, ranks).summary["peak_memory_bytes"]["max"]
    assert estimate(case, settings, ranks) == pytest.approx(peak, rel=0.15)


def limited(kind, megabytes):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (int(megabytes * 1e6),) * 2)}


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA], ids=["-v", "-d"])
@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
def test_at_the_very_limit_a_run_works_or_is_refused(machless, kind, flag):
    settings, refused, worked = {"grid.cells": [384, 384], "time.max_steps": 1}, 30, 400
    machless.run("anelastic_vortex", settings | {"time.end": 0})
    while worked - refused > 0.5:
        middle = (refused + worked) / 2
        done = machless.attempt("anelastic_vortex", settings, flag, **limited(kind, middle))
        if done.returncode:
            assert "ulimit" in the_error(done, 2)
        refused, worked = (middle, worked) if done.returncode else (refused, middle)
        assert not (machless.out / ".machless-lock").exists()
    assert 31 < worked < 399


def test_check_on_a_small_login_node_plans_for_the_cluster():
    assert estimate("gresho", {"grid.cells": [8192, 8192]}, 1024, **limited(resource.RLIMIT_AS, 300)) < 1e8
