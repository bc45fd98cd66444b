"""The package's layers. Imports inside functions and for type checking count too."""

import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import grimp
from folders import ROOT
from importlinter.cli import lint_imports

MODULES = [path for path in (ROOT / "stochtb").rglob("*.py") if path.name != "__init__.py"]


def test_the_contracts_in_pyproject_are_kept(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    assert lint_imports(no_cache=True) == 0, capsys.readouterr().out


def test_no_modules_form_a_circle():
    graph = grimp.build_graph("stochtb", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > len(MODULES)
    # The package loads its public names on demand, which would hide a circle through it.
    assert graph.find_modules_that_directly_import("stochtb") == set()


def test_no_folder_has_more_than_fifteen_modules():
    sizes = Counter(path.parent.name for path in MODULES)
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_help_loads_no_numerical_library():
    script = """
import sys
from stochtb.cli import main
for command in [[], *([name] for name in main.commands)]:
    main([*command, "--help"], standalone_mode=False)
sys.exit(" ".join({"numpy", "numba", "xarray", "scipy"} & set(sys.modules)) or 0)
"""
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
