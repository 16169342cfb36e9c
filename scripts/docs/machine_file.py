"""The machine file's schema, as the manual's tables and as a commented file to start from."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...spec.machine.errors import allowed, text_keys_at
from ...spec.machine.schema import Machine
from ...spec.machine.tables.fields import Table, inner_table


class Key(NamedTuple):
    name: str
    required: bool
    default: Any
    allowed: str
    doc: str


class Section(NamedTuple):
    path: tuple[str, ...]
    optional: bool  # the table changes the machine by being there at all
    doc: str
    keys: list[Key]

    @property
    def header(self) -> str:
        return "[[axis]]" if self.path == ("axis",) else f"[{'.'.join(self.path)}]"


def sections(
    table: type[Table] = Machine, path: tuple[str, ...] = (), optional: bool = False
) -> Iterator[Section]:
    """Every table, before those inside it. A table with free keys counts as a key."""
    keys, inner = [], []
    for name, field in table.model_fields.items():
        if nested := inner_table(field):
            inner.append(sections(nested, (*path, name), optional or field.default is None))
        else:
            required = field.is_required() and name != "name"
            default = None if field.is_required() else field.default
            doc = " ".join((field.description or "").split())
            keys.append(Key(name, required, default, allowed((*path, name)), doc))
    for name, text in text_keys_at(path).items():
        if text.doc:
            doc = f"{text.doc} In place of `{text.si_key}`."
            keys.append(Key(name, False, None, f"text in {text.kind.usual}", doc))
    yield Section(path, optional, " ".join((vars(table).get("__doc__") or "").split()), keys)
    for more in inner:
        yield from more


def _toml(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def markdown_tables() -> str:
    def lines() -> Iterator[str]:
        for section in sections():
            yield f"### `{section.header}`\n" if section.path else "### Before the first table\n"
            yield from [f"{section.doc}\n"] if section.doc else []
            yield "| key | default | allowed | meaning |\n|---|---|---|---|"
            for key in section.keys:
                default = "" if key.default in (None, {}) else f"`{_toml(key.default)}`"
                values = key.allowed.replace("a number from ", "").replace(" or ", ", ")
                cells = (f"`{key.name}`", "required" if key.required else default, values, key.doc)
                yield f"| {' | '.join(cells)} |"
            yield ""

    return "\n".join(lines())


def _text_twin(section: Section, key: Key, values: Mapping[str, Any]) -> str | None:
    """The text key among `values` that stands in for `key`."""
    twins = (name for name, text in text_keys_at(section.path).items() if text.si_key == key.name)
    dotted = (".".join((*section.path[1:], name)) for name in twins)
    return next((name for name in dotted if name in values), None)


def template(axes: list[Mapping[str, Any]]) -> str:
    """Each of `axes` has values by key, as "motor.resistance_ohm". The rest are comments."""

    def comment(text: str) -> list[str]:
        return textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="# ")

    def table(section: Section, values: Mapping[str, Any]) -> Iterator[str]:
        yield from ("", f"{'# ' * section.optional}{section.header}", *comment(section.doc))
        for key in section.keys:
            dotted = ".".join((*section.path[1:], key.name))
            yield from comment(key.doc)
            if twin := _text_twin(section, key, values):
                yield f"{twin.rpartition('.')[2]} = {_toml(values[twin])}"
            elif dotted in values:
                yield f"{key.name} = {_toml(values[dotted])}"
            else:
                yield f"# {key.name} = {'' if key.default is None else _toml(key.default)}".rstrip()

    lines = comment(
        "A vernier-servo machine file. The values that are set are an example's: put in those of "
        "your motor's data sheet. Keys behind a # show their defaults. A key that ends in a unit "
        "takes a number in that unit. Without the ending it takes text in any unit (except in "
        '[axis.control]), such as torque_constant = "5.17 oz-in/A" or highest = "300 mm".'
    )
    for section in sections():
        if section.path == ("controller",):
            lines += table(section, {})
    for values in axes:
        for section in sections():
            if section.path[:1] == ("axis",) and "rig" not in section.path:
                lines += table(section, values)
    return "\n".join(lines) + "\n"
