import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", TUTORIAL, re.DOTALL))


def test_the_tutorials_code_prints_what_the_page_shows(tmp_path):
    script = "import matplotlib; matplotlib.use('agg')\n" + blocks("python")
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shown = [line for line in blocks("text").splitlines() if line.strip() not in ("", "...")]
    assert len(shown) > 10
    assert set(shown) <= set(done.stdout.splitlines())
    assert "area6" in (tmp_path / "event.html").read_text(encoding="utf-8")
