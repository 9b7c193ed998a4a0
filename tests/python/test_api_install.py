"""The installed library, and what the package says when a system library is missing."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import copriv

ROOT = Path(__file__).parents[2]
PACKAGE = Path(copriv.__file__).parent


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def test_a_project_outside_the_tree_runs_a_model_through_the_installed_library(tmp_path):
    run("cmake", "--install", (PACKAGE / "bin").resolve().parent, "--prefix", tmp_path / "prefix")
    assert copriv.__version__ in run(tmp_path / "prefix/bin/cpv-vm", "--version")
    shutil.copytree(ROOT / "tests/api/consumer", tmp_path / "source")
    run(
        "cmake",
        "-S",
        "source",
        "-B",
        ".",
        "-G",
        "Ninja",
        f"-DCMAKE_PREFIX_PATH={tmp_path}/prefix",
        cwd=tmp_path,
    )
    run("ninja", cwd=tmp_path)

    command = [tmp_path / "owner", ROOT / "models/fashion-cnn.onnx"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as owner:
        assert (
            run(tmp_path / "classify", owner.stdout.readline().strip(), ROOT / "models/images/bag.png")
            == "8\n"
        )
    assert owner.returncode == 0
    assert "protobuf" in run("ldd", tmp_path / "owner")
    for client in ("classify", "prefix/bin/cpv-vm"):
        assert not re.search("protobuf|onnx|compiler", run("ldd", tmp_path / client))


def test_the_package_and_the_build_have_one_version():
    assert f'\nversion = "{copriv.__version__}"' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize(
    "code", ["import copriv; copriv.Client", "from copriv._native import cpv_vm; cpv_vm()"]
)
def test_a_missing_library_is_named_with_its_package(tmp_path, code):
    shutil.copytree(PACKAGE, tmp_path / "copriv", ignore=shutil.ignore_patterns("bin", "prune"))
    (tmp_path / "copriv/bin").mkdir()
    shutil.copy(PACKAGE / "bin/cpv-vm", tmp_path / "copriv/bin")
    for binary in (tmp_path / "copriv/bin/cpv-vm", *tmp_path.glob("copriv/_core*.so")):
        binary.write_bytes(binary.read_bytes().replace(b"libzip.so.4\0", b"libzip.so.7\0"))
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith(
        "cannot load libzip.so.7; on Debian or Ubuntu, run: sudo apt-get install libzip7\n"
    )
