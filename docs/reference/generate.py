"""Write flags.md, notes.md and json.md beside this script, from the command line's help and the classes' docstrings.

Run it after changing a flag, a code or a field of an outcome. A flag, code or key with no description is an error.
"""

import inspect
import re
from collections import defaultdict
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import typer

import distprony
from distprony.cli import program
from distprony.levels import NamedMode
from distprony.notes import Code, Reason
from distprony.result.concerns import Finding
from distprony.result.documents import DERIVED, SCHEMA
from distprony.result.log_entries import Entry
from distprony.result.outcome import Outcome
from distprony.result.parts import Shape
from distprony.result.screening import Case, Ground

GENERATED = "<!-- generate.py writes this page from the code. Change the code, and run that script. -->"
# In a numpy-style docstring: one or more names, perhaps a type, and the indented lines that describe them.
ENTRY = r"^(\w+(?:, \w+)*)(?: : .*)?\n((?: +\S.*\n)+)"
# The one class in the JSON that is an option too, and whose docstring has no list of attributes.
NAMED_MODE_KEYS = {
    "name": "The name that any mode within the band bears.",
    "band_hz": "The band.",
    "alert_percent": "The damping below which such a mode is an alert.",
    "alarm_percent": "The damping below which it is an alarm.",
}
PLAIN_TYPES = {float: "number", int: "integer", str: "text", bool: "boolean", NoneType: "null"}


def table(heading, rows):
    """Return a Markdown table."""
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in [heading, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]])


def as_code(names):
    return ", ".join(f"`{name}`" for name in names)


def summary(docstring):
    """Return a docstring's first paragraph, on one line."""
    return " ".join(docstring.partition("\n\n")[0].split())


def sections(described):
    """Return the entries of a class's numpy-style docstring, as {heading: {name: description}}."""
    _, *parts = re.split(r"^(.+)\n-{3,}\n", inspect.cleandoc(described.__doc__ or ""), flags=re.MULTILINE)
    return {
        heading: {
            name: " ".join(description.split())
            for names, description in re.findall(ENTRY, body + "\n", re.MULTILINE)
            for name in names.split(", ")
        }
        for heading, body in zip(parts[::2], parts[1::2], strict=True)
    }


def require_descriptions(owner, names, descriptions):
    if missing := [str(name) for name in names if not descriptions.get(name)]:
        raise ValueError(f"{owner} does not describe {', '.join(missing)}.")


def choices(annotation):
    """Return the values of any Literal within a type annotation."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in choices(argument)]


def flag_row(command, option):
    """Return a flag's spelling and meaning. Typer's own help is not used, since it differs between Typer's versions."""
    annotation = inspect.signature(command.callback).parameters[option.name].annotation
    value = "" if option.is_flag else option.metavar or "|".join(choices(annotation)) or "VALUE"
    meaning = option.help
    if option.required:
        meaning += " Required."
    elif option.default and not option.is_flag:
        meaning += f" Default: {option.default}."
    return f"`{' '.join([*option.opts, value]).strip()}`", meaning


def flags_page():
    """List the commands, and then each flag once under its heading, with the commands that take it."""
    commands, takers = [], defaultdict(lambda: defaultdict(list))
    for name, command in typer.main.get_command(program()).commands.items():
        helps = {parameter.name: parameter.help for parameter in command.params}
        require_descriptions(f"`distprony {name}`", helps, helps)
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        usage = " ".join([name, *(argument.metavar for argument in arguments)])
        commands.append((f"`{usage}`", summary(command.help), " ".join(argument.help for argument in arguments)))
        for option in command.params:
            if option.param_type_name == "option":
                takers[option.rich_help_panel or "Everyday options"][flag_row(command, option)].append(name)
    yield "# Flags"
    yield (
        "`distprony COMMAND --help` lists one command's flags, and `distprony --version` prints the version.\n"
        "`python -m distprony` is the same program. In Python each flag is a keyword with underscores.\n"
        "[Defaults](defaults.md) gives the defaults that depend on the data."
    )
    yield "## Commands"
    yield table(["Command", "Does", "Arguments"], commands)
    for heading, flags in takers.items():
        yield f"## {heading}"
        yield table(["Flag", "Meaning", "Commands"], [(*row, ", ".join(flags[row])) for row in sorted(flags)])


def code_table(descriptions):
    return table(["Code", "Meaning"], [(f"`{code}`", meaning) for code, meaning in descriptions.items()])


def notes_page():
    """List the codes of notes, the reasons of tentative modes and the reasons of verdicts."""
    notes, reasons, grounds = sections(Code), sections(Reason)["Attributes"], sections(Case)["Reason codes"]
    require_descriptions("Code", Code, {code: text for group in notes.values() for code, text in group.items()})
    require_descriptions("Reason", Reason, reasons)
    require_descriptions("Case", get_args(Ground), grounds)
    yield "# Notes and reasons"
    yield (
        "Each line of an outcome's `warnings` has an entry in `notes`, with the same `text` and a `code`. Programs\n"
        "should go by the code. Texts may change and codes may be added, but a code keeps its name."
    )
    for heading, descriptions in notes.items():
        yield f"## {heading}"
        yield code_table(descriptions)
    yield "## Why a mode is tentative"
    yield "The first of a mode's `checks` that fails gives its `reason_code`. Each meaning names its checks."
    yield code_table(reasons)
    yield "## Why a case has its verdict"
    yield "This is the `reason_code` of a case of `screen`."
    yield code_table(grounds)


def key_types(kind):
    """Return the type of each key in a dataclass's JSON."""
    hints = get_type_hints(kind)
    types = {field.name: hints[field.name] for field in fields(kind) if field.compare}
    if kind is Shape:  # the JSON has a row for each channel, where the class has columns
        types = {key: str if get_origin(hint) is tuple else float for key, hint in types.items()}
    if kind is distprony.Event:
        types["modes"] = types.pop("logged_modes")
    if issubclass(kind, Outcome):
        types["finding"] = Finding
    if kind in DERIVED:
        types[DERIVED[kind]] = get_type_hints(getattr(kind, DERIVED[kind]).fget)["return"]
    return types


def classes_within(annotation):
    if is_dataclass(annotation):
        return [annotation]
    return [kind for argument in get_args(annotation) for kind in classes_within(argument)]


def titles_of(documents):
    """Return a title for each dataclass that these hold. One whose name is taken gets its module's name too."""
    titles, waiting = {}, list(documents)
    while waiting:
        if (kind := waiting.pop(0)) not in titles:
            is_taken = kind.__name__ in titles.values()
            titles[kind] = kind.__name__ + (f" of a {kind.__module__.rpartition('.')[2]}" if is_taken else "")
            waiting += [inner for hint in key_types(kind).values() for inner in classes_within(hint)]
    return titles


def link(title):
    return f"[{title}](#{title.lower().replace(' ', '-')})"


def type_text(annotation, titles):
    """Describe a type annotation in JSON's terms."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if is_dataclass(annotation):
        return ("list of " if annotation is Shape else "") + link(titles[annotation])
    if origin is Literal:
        return as_code(arguments)
    if origin in (Union, UnionType):
        return " or ".join(type_text(argument, titles) for argument in arguments)
    if origin is tuple:
        item = type_text(arguments[0], titles)
        return ("list of " if arguments[-1] is ... else "pair of ") + (f"({item})" if " or " in item else item)
    return "object" if origin is dict else PLAIN_TYPES[annotation]


def key_rows(kind, titles):
    """Return the rows of a class's table. Keys with one type and one description share a row."""
    descriptions = dict(NAMED_MODE_KEYS) if kind is NamedMode else {}
    for base in kind.__mro__:
        for key, description in sections(base).get("Attributes", {}).items():
            descriptions.setdefault(key, re.sub(r"\bNone\b", "null", description))
    types, rows = key_types(kind), defaultdict(list)
    require_descriptions(kind.__qualname__, types, descriptions)
    if issubclass(kind, (Outcome, *get_args(Entry))):
        rows["integer", f"The version of this layout, which is {SCHEMA}."].append("schema")
    if issubclass(kind, Outcome) and kind.writes_kind:
        rows[f"`{kind.kind}`", "Which outcome this is."].append("kind")
    for key, description in descriptions.items():
        if key in types:
            rows[type_text(types[key], titles), description].append(key)
    return [(as_code(keys), *row) for row, keys in rows.items()]


def json_page():
    """List the keys of every outcome and every line of the monitor's logs, and of the objects within them."""
    public = [getattr(distprony, name) for name in distprony.__all__]
    outcomes = [kind for kind in public if inspect.isclass(kind) and issubclass(kind, Outcome)]
    outcomes.sort(key=lambda kind: kind is not distprony.Result)
    titles = titles_of([*outcomes, *get_args(Entry)])
    yield "# JSON keys"
    yield (
        "In Python these keys are attributes. Later versions may add keys, and will read every earlier `schema`.\n"
        "Keys that end in `_s` are in seconds, and an interval is a pair of its low and high end."
    )
    yield f"The outcomes are {', '.join(link(titles[kind]) for kind in outcomes)}."
    yield f"The lines of the monitor's logs are {', '.join(link(titles[kind]) for kind in get_args(Entry))}."
    for kind, title in titles.items():
        yield f"## {title}"
        yield summary(inspect.getdoc(kind))
        yield table(["Key", "Type", "Meaning"], key_rows(kind, titles))


def pages():
    """Return the text of each page, by its file's name."""
    parts = {"flags.md": flags_page(), "notes.md": notes_page(), "json.md": json_page()}
    return {name: "\n\n".join([GENERATED, *paragraphs]) + "\n" for name, paragraphs in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
