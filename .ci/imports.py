"""Fails if modules of the crate import each other, however indirectly, or a folder imports one above it.

A name counts as imported from the file that defines it, so a re-export is no import. Tests may import anything.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from os.path import commonprefix
from pathlib import Path

# From the top down. Those on one line may import each other in one direction.
LAYERS = [
    "main internals",
    "cli",
    "study library",
    "report write",
    "pipeline",
    "qa morphometry compartments",
    "fit",
    "measure mesh sdt morphology read",
    "geometry volume",
    "simd error heap parallel progress text wording",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
SOURCE = Path(__file__).parents[1] / "src"
USE = re.compile(r"\b(pub(?:\(\w+\))? )?use ([^;]+);")

Module = tuple[str, ...]


def code(path: Path) -> str:
    """Without tests, comments and strings."""
    text = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", path.read_text(encoding="utf-8"))[0]
    text = re.sub(r"#\[cfg\(test\)\]\n[^\n]*;", "", text)
    return re.sub(r"""//[^\n]*|r#".*?"#|'\\?"'|"(?:\\.|[^"\\])*\"""", "", text, flags=re.S)


def modules(module: Module = ()) -> Iterator[tuple[Module, str]]:
    stem = SOURCE.joinpath(*module)
    text = code(stem / ("mod.rs" if module else "lib.rs") if stem.is_dir() else stem.with_suffix(".rs"))
    yield module, text
    for child in re.findall(r"\bmod (\w+);", text):
        yield from modules((*module, child))


def leaves(tree: str) -> Iterator[tuple[str, Module]]:
    """Each name that a `use` binds, with its path."""
    paths: list[Module] = [()]
    for path, alias, mark in re.findall(r"([\w:*]*)(?: as (\w+))?\s*([{},]|$)", tree):
        full = (*paths[-1], *(part for part in path.split("::") if part not in ("", "self")))
        if mark == "{":
            paths.append(full)
        elif path:
            yield alias or full[-1], full
        if mark == "}":
            paths.pop()


TEXTS = dict(modules())
BOUND = {module: dict(leaf for _, tree in USE.findall(text) for leaf in leaves(tree)) for module, text in TEXTS.items()}


def definer(module: Module, path: Module, own: bool = False) -> Module | None:
    """Where a path leads from `module`. None for another crate, or for a name that is not `own`."""
    if not path:
        return module
    first, rest = path[0], path[1:]
    if first in ("crate", "super"):
        return definer(module[:-1] if first == "super" else (), rest, True)
    if (*module, first) in TEXTS and (rest or first not in BOUND[module]):
        return definer((*module, first), rest, True)
    if BOUND[module].get(first, (first,))[0] != first or (*module, first) in TEXTS:
        return definer(module, (*BOUND[module][first], *rest))
    return module if own else None


def imports(module: Module) -> set[Module]:
    body = USE.sub("", TEXTS[module])
    paths = [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", body)]
    for public, tree in USE.findall(TEXTS[module]):
        paths += [path for name, path in leaves(tree) if not public or re.search(rf"(?<!mod )(?<!::)\b{name}\b", body)]
    return {found for path in paths if (found := definer(module, path)) and found != module}


def circles(graph: dict[Module, set[Module]]) -> Iterator[str]:
    while True:
        try:
            return TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            yield "a circle: " + " -> ".join("::".join(module) for module in circle)
            graph[circle[0]].remove(circle[1])


def faults() -> Iterator[str]:
    graph = {module: imports(module) for module in TEXTS if module}
    for module, others in graph.items():
        for other in sorted(others):
            if DEPTH[other[0]] < DEPTH[module[0]]:
                yield f"{'::'.join(module)} imports {'::'.join(other)}, which is above it"
    # A folder is a module too, so two that lie side by side may not import each other.
    folders: dict[Module, set[Module]] = {}
    for module, others in graph.items():
        for other in others:
            depth = len(commonprefix([module, other])) + 1
            if depth <= min(len(module), len(other)):
                folders.setdefault(module[:depth], set()).add(other[:depth])
    yield from circles(graph)
    yield from circles(folders)


if __name__ == "__main__":
    sys.exit("\n".join(sorted(set(faults()))) or None)
