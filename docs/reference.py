"""Makes the API reference from the docstrings of the names that `import tbdist` gives."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from typing import Any

import tbdist
from tbdist import api

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)
_TABLE_HEADERS = {
    "Args": "| Parameter | Meaning |",
    "Attributes": "| Attribute | Meaning |",
    "Raises": "| Raises | When |",
}
_INTERNAL = {"codes", "of", "gap_for", "replications_for", "with_posterior", "contact_matrix", "code"}
"""Members that only tbdist itself calls."""

_FUNCTIONS = "Functions"
_INPUTS = "Inputs and options"
_POLICIES = "Policies"
_RESULTS = "Results"
_PARTS = "Parts of results"
_ERRORS = "Errors"


def sections(thing: Any) -> dict[str, str]:
    """Returns the sections of a docstring, such as `Args`, by name."""
    matches = _SECTION.findall(inspect.getdoc(thing) or "")
    return {name: inspect.cleandoc("\n" + body) for name, body in matches}


def entries(section: str) -> dict[str, str]:
    """Returns what a section says of each name."""
    pairs = (entry.split(": ", 1) for entry in re.split(r"\n(?! )", section))
    return {name: " ".join(text.split()) for name, text in pairs}


def _described(thing: Any) -> Iterator[str]:
    """Yields a docstring's opening text, and then each of its sections in Markdown."""
    yield _SECTION.sub("", inspect.getdoc(thing) or "").strip()
    for name, body in sections(thing).items():
        if name == "Returns":
            yield f"**Returns.** {body}"
        else:
            rows = (f"| `{key}` | {text} |" for key, text in entries(body).items())
            yield "\n".join([_TABLE_HEADERS[name], "|---|---|", *rows])


def _call(name: str, thing: Any) -> str:
    """Returns a signature with its defaults and what it returns, but without the parameters' types."""
    signature = inspect.signature(thing)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}".replace("<factory>", "...")
    returned = signature.return_annotation
    if inspect.isclass(thing) or returned is signature.empty:
        return call
    shown = returned if isinstance(returned, str) else inspect.formatannotation(returned)
    return f"{call} -> " + re.sub(r"(tbdist|numpy|pathlib)(\.\w+)*\.", "", shown)


def _members(kind: type) -> Iterator[str]:
    """Yields the text for each documented method and property of a class."""
    for name, member in vars(kind).items():
        is_property = isinstance(member, property)
        is_public = not name.startswith("_") and name not in _INTERNAL
        if not (is_public and (is_property or inspect.isfunction(member)) and member.__doc__):
            continue
        call = name if is_property else _call(name, member)
        if sections(member):
            yield "\n\n".join([f"\n#### `{call}`", *_described(member)])
        else:
            yield f"- `{call}`: {' '.join(member.__doc__.split())}"


def _undescribed_fields(record: type) -> str:
    """Lists those of a record's fields that its docstring has no entry for."""
    described = entries(sections(record)["Attributes"]) if "Attributes" in sections(record) else {}
    names = [name for name in inspect.signature(record).parameters if name not in described]
    public = [f"`{name}`" for name in names if not name.startswith("_")]
    if not public:
        return ""
    return f"{'Other fields' if described else 'Fields'}: {', '.join(public)}."


def _entry(name: str, thing: Any, is_called: bool) -> str:
    parts = [f"### {name}"]
    if is_called:
        parts.append(f"```\n{_call(name, thing)}\n```")
    parts += _described(thing)
    if not is_called and (dataclasses.is_dataclass(thing) or hasattr(thing, "_fields")):
        parts.append(_undescribed_fields(thing))
    if inspect.isclass(thing):
        parts.append("\n".join(_members(thing)).strip())
    return "\n\n".join(filter(None, parts))


def _chapter(thing: Any) -> str:
    """Returns the heading under which an exported name stands."""
    if not inspect.isclass(thing):
        return _FUNCTIONS
    if issubclass(thing, Exception):
        return _ERRORS
    if issubclass(thing, tbdist.Result):
        return _RESULTS
    if issubclass(thing, (tbdist.Policy, tbdist.Mixture, tbdist.Action)):
        return _POLICIES
    # An input declares its fields as settings. The other inputs are few.
    has_settings = dataclasses.is_dataclass(thing) and any(
        "validator" in spec.metadata for spec in dataclasses.fields(thing)
    )
    return _INPUTS if has_settings or thing in (tbdist.History, tbdist.LogRow, tbdist.Progress) else _PARTS


def page() -> str:
    """Returns api.md."""
    names = sorted(api.__all__, key=lambda name: (name != "Result", name))
    parts = [
        "# API reference",
        "`python -m docs.generate` makes this page from the docstrings. [python.md](python.md) comes first, and\n"
        "[settings.md](settings.md) and [data.md](data.md) explain the fields of the inputs.",
    ]
    for chapter in (_FUNCTIONS, _INPUTS, _POLICIES, _RESULTS, _PARTS, _ERRORS):
        own = [name for name in names if _chapter(getattr(tbdist, name)) == chapter]
        parts += [f"## {chapter}", ", ".join(f"[{name}](#{name.lower()})" for name in own)]
        for name in own:
            thing = getattr(tbdist, name)
            is_called = chapter in (_FUNCTIONS, _INPUTS, _POLICIES) and not inspect.isabstract(thing)
            parts.append(_entry(name, thing, is_called))
    return "\n\n".join(parts) + "\n"
