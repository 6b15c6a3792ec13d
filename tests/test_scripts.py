"""The benchmarks and tools are too slow to run here, but a rename must not break them."""

import ast
from importlib import import_module


def test_what_they_import_from_the_package_exists(checkout):
    scripts = [*checkout.glob("benchmarks/*.py"), *checkout.glob("tools/*.py")]
    imports = [
        (script.name, node.module, alias.name)
        for script in scripts
        for node in ast.walk(ast.parse(script.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("spacy_lowrank")
        for alias in node.names
    ]
    assert len(imports) > len(scripts)
    for script, module, name in imports:
        assert hasattr(import_module(module), name) or import_module(f"{module}.{name}"), script
