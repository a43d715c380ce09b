"""The rules of the layout that the import contracts cannot state."""

from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
PACKAGES = ("calibration", "pipeline", "flows")


def test_no_folder_has_more_than_14_modules():
    folders = [
        init.parent for name in (*PACKAGES, "tests") for init in ROOT.glob(f"{name}/**/__init__.py")
    ]
    sizes = {folder: len(list(folder.glob("*.py"))) - 1 for folder in folders}
    assert len(sizes) > 30
    assert {folder: size for folder, size in sizes.items() if size > 14} == {}


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 200
