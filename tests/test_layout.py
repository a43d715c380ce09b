"""The rules of the layout that the import contracts cannot state."""

from graphlib import TopologicalSorter

import grimp

PACKAGES = ("calibration", "pipeline", "flows")


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 200
