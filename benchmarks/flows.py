"""The flows that users run: what they cost, in and out of the cache, and beside the last release."""

from pathlib import Path

from measuring import Tables, grid_name, in_turns, ours, vortices

from machless import RunError
from machless.runs import RELEASE, ROOT, execute
from machless.tables import markdown_table

# The commit of the last release.
BASELINE = "989dbe9"
CASES = ROOT / "benchmarks/cases"
# Those that it can run, each with its grid and steps.
SHARED: list[tuple[str, str | Path, list[int], int]] = [
    ("convective boundary layer", CASES / "boundary_layer.toml", [64, 64, 48], 15),
    ("Taylor-Green", "taylor_green_3d", [64] * 3, 20),
    ("Taylor-Green", "taylor_green_3d", [128] * 3, 6),
    ("channel", CASES / "channel.toml", [64] * 3, 20),
    ("channel", CASES / "channel.toml", [128] * 3, 6),
    ("Gresho", "gresho", [128] * 2, 200),
    ("Gresho", "gresho", [1024] * 2, 8),
    ("lid cavity", "lid_cavity", [256] * 2, 40),
    ("rising thermal", "rising_thermal", [256] * 2, 30),
]
PHASES = {"explicit": "explicit", "implicit": "implicit", "elliptic": "elliptic", "coarse_levels": "coarse levels"}


def baseline_program() -> Path:
    """Builds it from the checkout's history, once."""
    folder = RELEASE.parent / f"baseline-{BASELINE}"
    program = folder / "target/release/machless"
    if not program.exists():
        folder.mkdir(exist_ok=True)
        try:
            execute(["git", "-C", ROOT, "archive", f"--output={folder / 'source.tar'}", BASELINE])
        except RunError as error:
            raise RunError(f"the part `baseline` needs a clone with the commit {BASELINE}: {error}") from error
        execute(["tar", "-C", folder, "-xf", folder / "source.tar"])
        places = [f"--manifest-path={folder / 'Cargo.toml'}", f"--target-dir={folder / 'target'}"]
        execute(["cargo", "build", "--release", "--locked", *places])
    return program


def baseline() -> Tables:
    builds, rows = (baseline_program(), None), []
    for name, case, cells, steps in SHARED:
        settings = {"time.max_steps": steps}
        old, new = in_turns(5, *(ours(case, cells, settings, build=build) for build in builds))
        row = [name, grid_name(cells), f"{old['cost']:.0f}", f"{new['cost']:.0f}", f"{old['cost'] / new['cost']:.2f}"]
        pair = [ours(case, cells, settings | {"time.max_steps": 4}, 2, build=build)()["per_step"] for build in builds]
        rows.append(
            row + [" → ".join(f"{each[kind]['max']:.0f}" for each in pair) for kind in ("messages", "reductions")]
        )
    header = ["flow", "grid", "release, ns", "now, ns", "speed ratio", "messages", "reductions"]
    return {"baseline": markdown_table(header, rows)}


def real_cases() -> Tables:
    rows = []
    for case, cells, steps in [
        ("convective_layer", [48] * 3, 150),
        ("channel", [40, 48, 48], 200),
        ("cylinder", [254, 82], 1000),
    ]:
        (result,) = in_turns(3, ours(case, cells, {"time.max_steps": steps}))
        whole = result["cost"] * result["wall_seconds"] / result["seconds"]
        shares = [f"{result['phase_seconds'][phase]['max'] / result['seconds']:.0%}" for phase in PHASES]
        rows.append([f"`{case}`", grid_name(cells), f"{result['cost']:.0f}", *shares, f"{whole:.0f}"])
    return {
        "real_cases": markdown_table(["case", "grid", "ns a cell and step", *PHASES.values(), "ns, with output"], rows)
    }


def cache() -> Tables:
    rows = []
    for small, large, steps in [([128] * 2, [1024] * 2, 10), ([32] * 3, [128] * 3, 6)]:
        results = in_turns(5, vortices(small, steps), vortices(large, steps))
        both = [f"{result['cost']:.0f} ({result['cg_iterations'] / steps:.0f})" for result in results]
        rows.append(
            [f"{grid_name(small)}, {grid_name(large)}", *both, f"{results[1]['cost'] / results[0]['cost']:.2f}"]
        )
    return {"cache": markdown_table(["grids", "small, ns (iterations a step)", "large", "cost ratio"], rows)}
