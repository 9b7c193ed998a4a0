"""Runs the sh and python blocks of some pages, in order, in an empty folder with models/ and scripts/.

Commands that install or test are left out. test_hub.py runs the blocks that follow `<!-- hub -->`.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^(<!-- hub -->\n)?```(sh|bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SET_UP = re.compile(r"^(sudo|git clone|cd|pip|cmake|scripts/(?!demo)|\.ci/run).*\n", re.MULTILINE)


def commands_of(page, hub):
    for mark, language, code in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if bool(mark) == hub:
            yield (
                [sys.executable, "-c", code]
                if language == "python"
                else ["bash", "-ec", SET_UP.sub("", code)]
            )


def run_page(page, tmp_path, hub=False):
    for folder in ("models", "scripts"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    started = []
    try:
        for command in commands_of(page, hub):
            # Each block has a process group, so that a server it leaves running can be stopped at the end.
            started.append(
                subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.DEVNULL, start_new_session=True)
            )
            assert started[-1].wait(timeout=600) == 0, command[-1]
    finally:
        for process in started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert started


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_what_a_page_shows_works(page, tmp_path):
    run_page(page, tmp_path)


def test_the_index_lists_every_page():
    index = (ROOT / "README.md").read_text(encoding="utf-8").split("## Manual")[1]
    assert {page.name for page in ROOT.glob("docs/*.md")} == set(re.findall(r"\(docs/([\w-]+\.md)", index))


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
