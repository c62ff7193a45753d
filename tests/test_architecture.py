"""Rules of the layout that `lint-imports` cannot check."""

import ast
import re
import tomllib
from collections import defaultdict

from tests.launching import ROOT

PACKAGE = ROOT / "telemig_hpc"
TREES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")
}


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path))
    assert "Survey" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_nothing_outside_the_command_knows_a_run_or_a_config():
    """An annotation in quotes, or a lazy import by name, would get past the import rules."""
    pattern = re.compile(r"(Run|RunFolder|Config)|(telemig_hpc\.)?app\.[\w.]*")
    knowing = {
        path
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        for name in (getattr(node, field, None) for field in ("id", "attr", "name", "module", "value"))
        if isinstance(name, str) and pattern.fullmatch(name)
    }
    # The package's root offers the verbs, and starts the command.
    assert {path.parts[0] for path in knowing} == {"app", "__init__.py", "__main__.py"}


def test_the_architecture_page_lists_the_layers_in_order_and_every_method():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").partition("\n## ")[0]
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    layers = contracts[0]["layers"][::-1]
    assert {*layers} == {path.parts[0] for path in TREES if len(path.parts) > 1}
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == layers
    methods = {path.parts[1] for path in TREES if path.parts[0] == "methods" and len(path.parts) > 2}
    assert {*re.findall(r"^\| `(\w+)/` \| `", page, re.MULTILINE)} == methods
