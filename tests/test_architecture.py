"""The rules of docs/architecture.md that the source itself can show."""

import re
import subprocess
from graphlib import TopologicalSorter
from pathlib import Path

from machless import runs

SOURCES = {
    tuple(part for part in path.relative_to(runs.ROOT / "src").with_suffix("").parts if part not in ("mod", "lib")): (
        re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])
    )
    for path in (runs.ROOT / "src").rglob("*.rs")
    if path.stem not in ("tests", "main")
}
LAYERS = [
    "grid",
    "parallel",
    "physics",
    "formula",
    "data",
    "solids",
    "elliptic",
    "scheme",
    "case",
    "output",
    "simulation",
    "cli",
    "probe",
]


def imports(module, prefix=r"(?:pub(?:\(\w+\))? )?"):
    """The full path of each item that a module's `use` lines name."""
    for start, names in re.findall(rf"^{prefix}use ((?:\w+::)+)\{{?([^;]*?)\}}?;", SOURCES[module], re.MULTILINE):
        for name in filter(None, re.split(r",\s*", names.strip())):
            first, *steps = (start + name.split(" as ")[0]).split("::")
            path = {"crate": (), "super": module[:-1]}.get(first, (*module, first))
            for step in steps:
                path = path[:-1] if step == "super" else (*path, step)
            if first in ("crate", "super") or (*module, first) in SOURCES:
                yield path


def home(path):
    """The module that defines an item, through any `pub use`."""
    if path in SOURCES:
        return path
    module, name = path[:-1], path[-1]
    if module not in SOURCES:
        return home(module)
    for passed_on in imports(module, r"pub(?:\(\w+\))? "):
        is_there = passed_on[-1] == "*" and re.search(rf"(pub \w+|macro_rules!) {name}\b", SOURCES[passed_on[:-1]])
        if passed_on[-1] == name or is_there:
            return home((*passed_on[:-1], name))
    return module


GRAPH = {module: {home(path) for path in imports(module)} - {module} for module in SOURCES}


def test_no_files_import_each_other_in_a_circle():
    assert ("grid", "field") in GRAPH[("parallel", "halo")]
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(SOURCES)


def test_each_layer_uses_only_those_below_it():
    def height(module):
        return LAYERS.index(module[0]) if module and module[0] in LAYERS else None

    pairs = [(height(user), height(used), user, used) for user in GRAPH for used in GRAPH[user]]
    assert [pair[2:] for pair in pairs if None not in pair and pair[0] < pair[1]] == []


def test_a_profile_names_the_function_that_a_kernel_is_in():
    symbols = subprocess.check_output(["nm", "--demangle", Path(runs.program())], text=True)
    kernels = set(re.findall(r"machless::(\S+?)::(?:\w+_)?kernel::", symbols))
    assert len(kernels) > 40 and not any(name.startswith("grid::lanes") for name in kernels)
