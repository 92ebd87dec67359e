import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs_and_the_manual_points_to_it(script, tmp_path):
    if "andes" in script.stem:
        pytest.importorskip("andes")
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": "agg"}
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout
    assert any(f"examples/{script.name}" in page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
