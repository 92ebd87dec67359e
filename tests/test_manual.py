"""The manual's links resolve, and its generated reference is current and complete."""

import json
import re
import runpy
from dataclasses import dataclass
from pathlib import Path

import pytest
from truth import ringdown

import distprony
from distprony.notes import Code, Reason

ROOT = Path(__file__).parents[1]
REFERENCE, STORED = ROOT / "docs" / "reference", ROOT / "tests" / "stored"
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
GENERATOR = runpy.run_path(str(REFERENCE / "generate.py"))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """Return the anchors that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Return the file and the anchor of each relative link."""
    found = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def broken_links(page):
    return [
        (file, anchor) for file, anchor in links(page) if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_and_a_missing_anchor_are_found(tmp_path):
    (page := tmp_path / "a.md").write_text("# A `b`, c\n[1](#a-b-c) [2](a.md#d) [3](b.md) [4](https://example.org)")
    assert [(file.name, anchor) for file, anchor in broken_links(page)] == [("a.md", "d"), ("b.md", "")]


def test_every_page_is_listed_in_an_index():
    listed = {file for index in (ROOT / "README.md", REFERENCE / "README.md") for file, _ in links(index)}
    assert {page.resolve() for page in (ROOT / "docs").rglob("*.md")} <= listed


def test_the_generated_pages_are_current():
    for name, text in GENERATOR["pages"]().items():
        assert (REFERENCE / name).read_text(encoding="utf-8") == text, "Run python docs/reference/generate.py."


def test_a_key_without_a_description_stops_the_generator():
    @dataclass
    class Undescribed:
        """A class with a field that its docstring leaves out.

        Attributes
        ----------
        first
            The first field.
        """

        first: int
        second: int

    with pytest.raises(ValueError, match="does not describe second"):
        GENERATOR["key_rows"](Undescribed, {})


def test_the_reference_explains_exactly_the_codes_and_reasons_in_use():
    notes, _, rest = prose(REFERENCE / "notes.md").partition("## Why a mode is tentative")
    current, _, retired = notes.partition("## Only in stored files")

    def listed(text):
        return set(re.findall(r"^\| `(\w+)` \| \S", text, re.MULTILINE))

    assert listed(current) == set(Code) - listed(retired)
    assert listed(rest.partition("## ")[0]) == set(Reason)


def documented_keys():
    """Read json.md as {anchor: {key: the anchor of the objects that it holds, if any}}."""
    objects = {}
    for section in prose(REFERENCE / "json.md").split("\n## ")[1:]:
        keys = objects.setdefault(section.partition("\n")[0].lower().replace(" ", "-"), {})
        for names, kind in re.findall(r"^\| (`.+?`) \| (.+?) \| \S", section, re.MULTILINE):
            inner = re.search(r"\(#(.+?)\)", kind)
            keys |= dict.fromkeys(re.findall(r"\w+", names), inner and inner[1])
    return objects


def undocumented(value, anchor, objects):
    """Return the keys within a JSON value that the reference does not list at their place."""
    if isinstance(value, list):
        return {key for item in value for key in undocumented(item, anchor, objects)}
    if not isinstance(value, dict) or anchor is None:  # the keys of `settings` and `dropped` are options and channels
        return set()
    keys = objects[anchor]
    within = {key for name in value.keys() & keys for key in undocumented(value[name], keys[name], objects)}
    return within | {f"{anchor}.{name}" for name in value.keys() - keys}


@pytest.mark.parametrize(
    "path", sorted({*STORED.rglob("*.json")} - {STORED / "quiet-1.json"}), ids=lambda path: path.name
)
def test_every_key_of_a_stored_outcome_is_in_the_reference(path):
    outcome = distprony.load(path)
    documents = [json.loads(path.read_text()), outcome.to_dict()]
    assert undocumented(documents, type(outcome).__name__.lower(), documented_keys()) == set()


@pytest.mark.parametrize("path", sorted(STORED.rglob("*.jsonl")), ids=lambda path: path.name)
def test_every_key_of_a_stored_log_is_in_the_reference(path):
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    if path.name.startswith(("alarms", "audit")):
        assert set().union(*lines) <= set(re.findall(r"`(\w+)`", prose(REFERENCE / "files.md")))
    else:
        anchor = "outageentry" if path.stem == "outages" else "meterentry" if "meter" in path.stem else "logentry"
        assert undocumented(lines, anchor, documented_keys()) == set()


def test_every_key_of_a_fresh_outcome_is_in_the_reference():
    result, objects = distprony.analyze(ringdown(), rate=30, waveforms=True, iterates=True), documented_keys()
    for outcome in (result, distprony.compare([result, result]), distprony.screen([result])):
        assert undocumented(outcome.to_dict(), type(outcome).__name__.lower(), objects) == set()
    assert undocumented({"modes": [{"hertz": 1}]}, "result", objects) == {"mode.hertz"}
