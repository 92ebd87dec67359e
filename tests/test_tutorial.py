import re
import subprocess
import sys
from pathlib import Path

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


def test_the_tutorials_code_runs(tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", TUTORIAL.read_text(), re.DOTALL))
    script = "import matplotlib; matplotlib.use('agg')\n" + code
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "least damped confirmed mode is at 0.657" in done.stdout
    assert "area6" in (tmp_path / "event.html").read_text(encoding="utf-8")
