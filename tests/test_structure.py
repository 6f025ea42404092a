"""The shape of the code: who may import whom."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT

PACKAGES = ["spec", "optics", "engine", "results", "studies", "commands"]
ROOMS = ["device", "physics", "lens", "kernels", "beams", "edges", "sums", "waves"]
DOORS = {"engine.api", "engine.device.backend", "engine.device.state"}  # the last two come before there is an engine

SOURCE = ROOT / "rayve_cli"
TREES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text())
    for path in SOURCE.rglob("*.py")
}


def imported_by(module):
    """Within functions and under TYPE_CHECKING too."""
    names = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            whole = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {one if one.removeprefix("rayve_cli.") in TREES else node.module for one in whole}
    return {name.removeprefix("rayve_cli.") for name in names if name.startswith("rayve_cli.")}


IMPORTS = {module: imported_by(module) for module in TREES}
PAIRS = [(module, used) for module, all_used in IMPORTS.items() for used in all_used]


def test_packages_import_one_way():
    rank = {name: number for number, name in enumerate(PACKAGES)}
    ranks = {pair: [rank.get(name.split(".")[0]) for name in pair] for pair in PAIRS}
    assert [pair for pair, (user, used) in ranks.items() if None not in (user, used) and used > user] == []


def test_rooms_of_the_engine_import_one_way():
    def rank(module):
        room = module.split(".")[1]
        return ROOMS.index(room) if (SOURCE / "engine" / room).is_dir() else len(ROOMS)

    within = [pair for pair in PAIRS if all(name.startswith("engine.") for name in pair)]
    assert len(within) > 100
    assert [(user, used) for user, used in within if rank(used) > rank(user)] == []


def test_modules_form_no_cycle():
    in_packages = {module: used for module, used in IMPORTS.items() if module.split(".")[0] in PACKAGES}
    assert len(list(TopologicalSorter(in_packages).static_order())) >= len(in_packages)


def test_engine_is_entered_by_its_doors():
    entered = {used for user, used in PAIRS if used.startswith("engine") and not user.startswith("engine")}
    assert "engine.api" in entered
    assert entered <= DOORS


def classes():
    return [node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]


def test_no_class_name_is_used_twice():
    assert [name for name, count in Counter(node.name for node in classes()).items() if count > 1] == []


def test_every_class_says_what_it_is():
    assert [node.name for node in classes() if not ast.get_docstring(node)] == []


@pytest.mark.parametrize("package", ["spec", "optics", "results"])
def test_host_packages_do_not_import_drjit(package):
    trees = [tree for module, tree in TREES.items() if module.startswith(package)]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert nodes
    assert [line for line in map(ast.unparse, nodes) if "drjit" in line or "mitsuba" in line] == []
