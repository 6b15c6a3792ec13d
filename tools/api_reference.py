"""Write docs/api.md from the docstrings. It reads the source, and imports none of it.

python tools/api_reference.py
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PAGE = CHECKOUT / "docs" / "api.md"

# Each factory's module in `_components`, and its class.
COMPONENTS = {
    "lowrank_tagger": ("tagger", "LowrankTagger"),
    "lowrank_parser": ("parser", "LowrankParser"),
    "lowrank_lemmatizer": ("lemmatizer", "LowrankLemmatizer"),
    "lowrank_entities": ("entities", "LowrankEntities"),
    "lowrank_enhancer": ("enhancer", "LowrankEnhancer"),
    "lowrank_roles": ("roles", "LowrankRoles"),
    "lowrank_phrases": ("phrases", "LowrankPhrases"),
    "clear_labels": ("clear_labels", "ClearLabels"),
    "tree_relabeler": ("relabeler", "TreeRelabeler"),
    "lowrank_encoder": ("encoder", "LowrankEncoder"),
}
FUNCTIONS = ("load", "read_conllu", "write_conllu")
PARSER_METHODS = (
    "k_best",
    "parse_constrained",
    "explain",
    "neighbors",
    "count_local_optima",
    "initialize",
)

HEADER = """\
<!-- Made from the docstrings by `python tools/api_reference.py`. Edit those, not this page. -->

# Python API
"""
ABOUT_COMPONENTS = """\
## Components

Add one with `nlp.add_pipe(FACTORY)`. Each has the usual methods of a
[spaCy component](https://spacy.io/api/pipe), such as `pipe` and `to_disk`.
"""
ABOUT_PARSER = """\
## Parser methods

Get the parser with `nlp.get_pipe("lowrank_parser")`. In a pipeline from `install`, its name is
`"parser"`. [Building a treebank](annotation.md) has examples.
"""
# A docstring's line in spaCy's style: `name (type): description`.
FIELD = re.compile(r"^(\*{0,2}\w+)(?: \((.+?)\))?: ", re.MULTILINE)

Definition = ast.FunctionDef | ast.ClassDef


def find(module: str, *names: str) -> Definition:
    """Return a module's function or class, or with two names, a method."""
    node = ast.parse((CHECKOUT / "spacy_lowrank" / f"{module}.py").read_text("utf-8"))
    for name in names:
        node = next(n for n in node.body if isinstance(n, Definition) and n.name == name)
    return node


def signature(function: ast.FunctionDef) -> str:
    """Return the name and the arguments. The table below them has the types."""
    for node in ast.walk(function.args):
        if isinstance(node, ast.arg):
            node.annotation = None
    arguments = ast.unparse(function.args).removeprefix("self, ").replace("'", '"')
    return f"{function.name}({arguments})"


def row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"


def entry(node: Definition, owner: str = "") -> Iterator[str]:
    """Yield the lines for a function or a class: its signature, its prose and its fields."""
    yield f"### {node.name}\n"
    if isinstance(node, ast.FunctionDef):
        yield f"```py\n{owner}.{signature(node)}\n```\n"
    prose, *fields = FIELD.split(ast.get_docstring(node))
    for paragraph in prose.strip().split("\n\n"):
        yield " ".join(paragraph.split()) + "\n"
    if fields:
        yield "| name | type | description |\n|---|---|---|"
        for name, kind, text in zip(fields[::3], fields[1::3], fields[2::3], strict=True):
            label = f"**{name.capitalize()}**" if name.isupper() else f"`{name}`"
            yield row(label, f"`{kind}`" if kind else "", text)
        yield ""


def lines() -> Iterator[str]:
    yield HEADER
    yield "## The package\n"
    for name in FUNCTIONS:
        yield from entry(find("_api", name), "spacy_lowrank")
    yield from entry(find("_errors", "LowrankError"))
    yield ABOUT_COMPONENTS
    yield "| factory | description |\n|---|---|"
    for factory, (module, name) in COMPONENTS.items():
        summary = ast.get_docstring(find(f"_components/{module}", name)).partition("\n\n")[0]
        yield row(f"[`{factory}`](settings.md#{factory})", summary)
    yield ""
    yield ABOUT_PARSER
    for name in PARSER_METHODS:
        yield from entry(find("_components/parser", "LowrankParser", name), "parser")
    yield "## Results of the parser's methods\n"
    yield from entry(find("_components/tools/alternatives", "Tree"))
    yield from entry(find("_components/tools/explanations", "Explanation"))


def render() -> str:
    return "\n".join(lines())


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
