import ast
from pathlib import Path

import pytest

import gsest_xr

LABELS = ("xarray", "pandas", "gsest_xr._labelled", "gsest_xr._accessors")
FORBIDDEN = {
    "_solvers": (*LABELS, "gsest_xr._estimation"),
    "_estimation": (*LABELS, "numba"),
    "_labelled": ("gsest_xr._accessors", "gsest_xr.datasets", "numba"),
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_point_one_way(layer):
    imported = set()
    for path in Path(gsest_xr.__file__).with_name(layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert "numpy" in imported
    assert not {name for name in imported if name.startswith(FORBIDDEN[layer])}
