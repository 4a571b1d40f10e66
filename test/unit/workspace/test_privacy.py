"""A private module or name is used only inside the package that holds it."""

import ast


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("relnav"):
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


def test_no_package_reaches_into_the_private_parts_of_another(checkout):
    sources = list(checkout.glob("src/*/relnav*/**/*.py"))
    assert sources
    trespasses = [
        f"{path}: {'.'.join(name)}"
        for path in sources
        for name in imported_names(path)
        for depth, part in enumerate(name)
        if part.startswith("_") and path.relative_to(checkout).parts[2 : 2 + depth] != name[:depth]
    ]
    assert not trespasses
