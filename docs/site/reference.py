"""Write docs/reference from the docstrings, as Markdown, so that it reads in the repository too."""

import inspect
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import yaml
from docstring_parser import Docstring, DocstringStyle, parse

FOLDER = Path(__file__).parents[1] / "reference"
CONTENTS = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_bytes())
_NOTICE = "<!-- `make docs` writes this page from the docstrings. Edit those. -->"


@dataclass(frozen=True)
class Entry:
    """A function, a class, or a method of a class."""

    path: str
    value: Any
    members: tuple[str, ...] = ()
    is_method: bool = False

    @property
    def name(self) -> str:
        return ".".join(self.path.split(".")[-2 if self.is_method else -1 :])

    @property
    def docstring(self) -> Docstring:
        return _parsed(inspect.getdoc(self.value))

    @property
    def is_called(self) -> bool:
        """False for a class that users only get, such as a kind of result or of error."""
        if not inspect.isclass(self.value):
            return True
        is_exported = hasattr(import_module(self.path.rpartition(".")[0]), "__all__")
        return is_exported and not issubclass(self.value, Exception | Enum)

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        found = inspect.signature(self.value).parameters if self.is_called else {}
        return {name: parameter for name, parameter in found.items() if name != "self"}

    @property
    def described(self) -> dict[str, tuple[Any, str, str]]:
        """Each argument and attribute, with the owner, the label and the text of its entry."""
        found = {}
        for owner in reversed(getattr(self.value, "__mro__", [self.value])):
            text = vars(owner).get("__doc__") if inspect.isclass(owner) else inspect.getdoc(owner)
            for item in _parsed(text).params:
                about = owner, item.arg_name, item.description or ""
                found |= dict.fromkeys(item.arg_name.split(", "), about)
        return found

    @property
    def methods(self) -> list["Entry"]:
        members = ((name, getattr(self.value, name)) for name in self.members)
        return [Entry(f"{self.path}.{k}", v, is_method=True) for k, v in members if callable(v)]


ENTRIES = {
    page: [Entry(path, resolve_name(path), tuple(own)) for path, own in keys["names"].items()]
    for page, keys in CONTENTS.items()
}
_LINKS = {
    entry.value: f"[`{entry.name}`]({page}.md#{entry.name.lower()})"
    for page, entries in ENTRIES.items()
    for entry in entries
}


def pages() -> dict[str, str]:
    """Return the text of each file."""
    blocks = {"README.md": list(_index())}
    for page, keys in CONTENTS.items():
        sections = (block for entry in ENTRIES[page] for block in _section(entry))
        blocks[f"{page}.md"] = [f"# {keys['title']}", _NOTICE, keys["about"], *sections]
    return {file: "\n\n".join(filter(None, own)) + "\n" for file, own in blocks.items()}


def _index() -> Iterator[str]:
    yield from ("# Reference", _NOTICE)
    yield (
        "These are the public names of `problems`, `methods` and `harness`. A program that uses "
        "only what stands here keeps working in every later release. In Python, `help(name)` shows "
        "the same text. A plant has n states and m inputs."
    )
    rows = (
        f"| [{keys['title']}]({page}.md) | {', '.join(_LINKS[e.value] for e in ENTRIES[page])} |"
        for page, keys in CONTENTS.items()
    )
    yield "\n".join(["| page | names |", "|---|---|", *rows])


def _section(entry: Entry) -> Iterator[str]:
    docstring = entry.docstring
    yield f"{'###' if entry.is_method else '##'} `{entry.name}`"
    if entry.is_called:
        yield f"```py\n{_signature(entry)}\n```"
    yield from (docstring.short_description or "", docstring.long_description or "")
    yield from _arguments(entry)
    if docstring.returns:
        yield f"**Returns:** {_flowed(docstring.returns.description)}"
    yield _listing("Raises", {each.type_name: each.description for each in docstring.raises})
    yield from (f"```pycon\n{example.description}\n```" for example in docstring.examples)
    for method in entry.methods:
        yield from _section(method)


def _signature(entry: Entry) -> str:
    """Write the call without its types, and without the arguments that only the package gives."""
    plain = [
        each.replace(annotation=each.empty, default=_default(each.default))
        for name, each in entry.parameters.items()
        if name in entry.described
    ]
    call = (entry.name if entry.is_method else entry.path) + str(inspect.Signature(plain))
    return textwrap.fill(call, 80, subsequent_indent="    ")


def _default(value: Any) -> Any:
    return {} if repr(value) == "<factory>" else value


def _arguments(entry: Entry) -> Iterator[str]:
    """List what this entry describes. What a base with an entry of its own does is only named."""
    arguments, attributes, inherited = {}, {}, []
    for name, (owner, label, text) in entry.described.items():
        if owner is entry.value or owner not in _LINKS:
            if name in entry.parameters:
                arguments[label] = text
            elif not hasattr(entry.value, name) or not entry.is_called or owner is entry.value:
                attributes[label] = text
        elif name in entry.parameters:
            inherited.append(f"`{name}`")
    for name in entry.members:
        if not callable(member := getattr(entry.value, name)):
            attributes[name] = inspect.getdoc(member)
    bases = [base for base in getattr(entry.value, "__mro__", ())[1:] if base in _LINKS]
    if bases:
        taken = f" It takes {', '.join(inherited)} as that does." if inherited else ""
        yield f"It is a kind of {_LINKS[bases[0]]}, and has its members.{taken}"
    yield from (_listing("Arguments", arguments), _listing("Attributes", attributes))


def _listing(title: str, items: dict[Any, Any]) -> str:
    lines = [f"- `{name.replace(', ', '`, `')}`: {_flowed(text)}" for name, text in items.items()]
    return "\n".join([f"**{title}:**", "", *lines]) if lines else ""


def _flowed(text: str | None) -> str:
    return " ".join((text or "").split())


def _parsed(text: str | None) -> Docstring:
    return parse(text or "", DocstringStyle.GOOGLE)


if __name__ == "__main__":
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
