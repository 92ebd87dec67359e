"""What `help`, an editor and a type checker see."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from truth import ringdown, run

import distprony

PUBLIC = {name: getattr(distprony, name) for name in distprony.__all__}
CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each) and not issubclass(each, Exception)}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)} | {
    f"{owner}.{name}": member
    for owner, kind in CLASSES.items()
    for name, member in inspect.getmembers(kind, inspect.isroutine)
    if not name.startswith("_")
}


def section(text, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", text, re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_parameters_its_result_and_an_example(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    documented = re.findall(r"^(\w+)\n +\S", section(text, "Parameters"), re.MULTILINE)
    assert documented == [each for each in signature.parameters if each != "self"]
    assert bool(section(text, "Returns")) == (signature.return_annotation is not None)
    assert ">>>" in section(text, "Examples")


@pytest.mark.parametrize("name", CLASSES)
def test_a_public_class_documents_its_attributes_and_an_example(name):
    text = inspect.getdoc(CLASSES[name])
    assert section(text, "Attributes")
    assert ">>>" in section(text, "Examples")


def test_options_show_by_name_type_and_default():
    options = inspect.signature(distprony.analyze).parameters
    assert next(iter(options)) == "sources"
    assert (options["order"].annotation, options["order"].default) == (int | None, None)
    assert inspect.signature(distprony.detect).parameters["alarm"].default == 3
    assert "sheet" in inspect.signature(distprony.inspect).parameters
    assert distprony.inspect(source=ringdown(), rate=30).samples == 600


@pytest.mark.slow
def test_a_type_checker_refuses_a_typo_and_a_wrong_type(tmp_path):
    calls = [
        'distprony.analyze("a.csv", start=5, method="fusion", waveforms=True).modes',
        'distprony.detect(sources=["a.csv"], alarm=2).events',
        'distprony.analyze("a.csv", strat=5)',
        'distprony.analyze("a.csv", method="magic")',
        'distprony.detect("a.csv", alarm="low")',
        'distprony.inspect("a.csv", start=5)',
    ]
    (tmp_path / "program.py").write_text("\n".join(["import distprony", *calls]))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    said = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True).stdout
    assert re.findall(r"program.py:(\d+): error", said) == ["4", "5", "6", "7"], said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strat": 5}, "There is no option 'strat'. Did you mean 'start'?"),
        ({"zzz": 5}, "The options are: "),
        ({"max_rounds": 0}, "`max_rounds` is 0."),
        ({"step": 0.1}, '`step` has no effect without `method="consensus"` `plain`.'),
        ({"start": 0, "order": 70}, "Use `order=60` or less"),
        ({"rate": None}, "with `rate`, or name the column with `time_column`."),
    ],
)
def test_an_error_names_the_keyword(options, message):
    with pytest.raises(distprony.InputError, match=re.escape(message)):
        distprony.analyze(ringdown(), **{"rate": 30} | options)


def test_a_file_name_is_not_taken_for_a_flag():
    with pytest.raises(distprony.InputError, match=re.escape("run--start.csv: no such file")):
        distprony.analyze("run--start.csv")


@pytest.mark.slow
def test_the_command_line_names_the_flag_and_lists_the_everyday_ones_first():
    assert "--max-rounds is 0." in run("analyze", "a.csv", "--max-rounds", 0).stderr
    text = run("analyze", "--help").stdout
    everyday, _, rest = text.partition("Everyday options:")[2].partition("\n\n")
    assert all(flag in everyday for flag in ("--start", "--end", "--band", "--json", "--report"))
    assert "--penalty" in rest.partition("The method:")[2].partition("\n\n")[0]


def test_the_architecture_page_names_every_folder():
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    root = Path(distprony.__file__).parent
    tasks = {path.parent for path in root.rglob("__init__.py")} - {root, *(root / "formats").iterdir()}
    assert {f"`{folder.name}/`" for folder in tasks} == set(re.findall(r"`\w+/`", page)) - {"`distprony/`"}


@pytest.mark.parametrize("name", sorted(set(distprony.__all__) - {"__version__"}))
def test_a_public_name_is_the_function_or_class_of_that_name(name):
    assert callable(found := getattr(distprony, name))
    assert found.__name__ == name
