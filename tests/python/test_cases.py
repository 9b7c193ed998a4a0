"""Small models and files that are easy to get wrong, from the folder that COPRIV_CASES names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CASES = Path(os.environ.get("COPRIV_CASES", "/nonexistent"))
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="COPRIV_CASES names no folder of cases")
NAMES = sorted(path.parent.name for path in CASES.glob("*/case.json")) or ["none"]


@pytest.mark.parametrize("name", NAMES)
def test_a_case_holds(name):
    command = [sys.executable, CASES / "check.py", Path(shutil.which("coprivc")).parent, CASES / name]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
