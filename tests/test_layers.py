"""Each layer imports only those below it."""

import ast
import sys

from support import ROOT

PACKAGE = ROOT / "amlga_dist"
LAYERS = (
    *(
        "errors",
        "checks",
        "text",
        "process",
        "search",
        "record",
        "spec",
        "evaluation",
        "islands",
        "store",
        "result",
        "engine",
    ),
    *("shipping", "cluster", "executors", "api", "problems", "experiments", "cli"),
)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_no_layer_imports_a_higher_one_and_the_engine_imports_no_ray():
    files = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or not path.name.startswith("__")]
    for path in files:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *inner in imports(path):
            assert top != "ray" or layer in ("shipping", "cluster", "executors"), f"{path} imports Ray"
            if top == "amlga_dist" and inner:
                assert inner[0] in LAYERS[: LAYERS.index(layer) + 1], f"{path} imports {inner[0]}"
    assert len(files) > len(LAYERS)


def test_the_search_needs_numpy_scipy_and_moocore_alone():
    for path in (PACKAGE / "search").rglob("*.py"):
        assert {top for top, *_ in imports(path)} <= {
            "numpy",
            "scipy",
            "moocore",
            "amlga_dist",
            *sys.stdlib_module_names,
        }, path
