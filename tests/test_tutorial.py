import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from truth import run

pytestmark = pytest.mark.slow

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
# Each block of code, with the output that is shown right after it, if any.
BLOCKS = re.findall(r"```(python|sh)\n(.*?)```\n(?:\n```text\n(.*?)```)?", TUTORIAL, re.DOTALL)


def is_shown(printed, shown):
    """Line for line, where `...` stands for one or more."""
    pattern = "".join(r"(.*\n)+" if line.strip() == "..." else re.escape(line) + " *\n" for line in shown.splitlines())
    return re.fullmatch(pattern, printed) is not None


def test_output_must_be_whole_and_in_order():
    assert is_shown("a\nb\nc \n", "a\n...\nc\n")
    assert not any(is_shown("a\nb\nc\n", shown) for shown in ("a\nc\n", "b\na\nc\n", "a\nb\n", "...\na\n...\n"))


def test_every_shown_output_follows_its_code():
    assert sum(bool(shown) for _, _, shown in BLOCKS) == TUTORIAL.count("```text") > 3


def test_the_tutorials_code_prints_what_the_page_shows(tmp_path, monkeypatch):
    steps = [(code, shown) for language, code, shown in BLOCKS if language == "python"]
    script = "import matplotlib; matplotlib.use('agg')\n" + "print(end='\\f')\n".join(code for code, _ in steps)
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for printed, (_, shown) in zip(done.stdout.split("\f"), steps, strict=True):
        assert is_shown(printed, shown), printed
    assert "area6" in (tmp_path / "event.html").read_text(encoding="utf-8")
    example = Path(__file__).parents[1] / "examples" / "locate_a_source.py"
    subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, check=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for command, shown in [
        (code, shown) for language, code, shown in BLOCKS if language == "sh" and "north" not in code
    ]:
        done = run(*shlex.split(command)[1:])
        assert done.returncode == 0, done.stderr
        assert not shown or is_shown(done.stdout, shown), done.stdout
