import ast
from graphlib import TopologicalSorter

from tests.commands import ROOT


def imports_by_module():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "dbl").rglob("*.py")
    }
    return {
        name: {
            inner if (inner := f"{node.module}.{alias.name}") in files else node.module
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        for name, path in files.items()
    }


def test_no_module_imports_itself_through_others():
    graph = imports_by_module()
    assert set(graph) <= set(TopologicalSorter(graph).static_order())
