"""The cache of compiled kernels, in a small package of its own and in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
MODULES = {
    "__init__": "",
    "constants": "FACTOR = 2",
    "inner": "from toy.constants import FACTOR\n@kernel\ndef scaled(x):\n    return FACTOR * x",
    "outer": "from toy import (\n    inner,\n)\n@kernel\ndef run(x):\n    return inner.scaled(x) + 1",
}
CALL = "from toy.outer import run; print(run(10), 'loaded' if run.stats.cache_hits else 'compiled')"


@pytest.fixture(scope="module")
def _compiled_toy(tmp_path_factory):
    (toy := tmp_path_factory.mktemp("compiled") / "toy").mkdir()
    for name, text in MODULES.items():
        (toy / f"{name}.py").write_text(f"from dsp.compiled.kernels import kernel\n{text}\n")
    assert call(toy) == "21 compiled"
    return toy


@pytest.fixture
def toy(_compiled_toy, tmp_path):
    """With its kernels on disk."""
    return shutil.copytree(_compiled_toy, tmp_path / "toy")


def call(toy, script=CALL):
    folder = str(toy.parent)
    places = {"PYTHONPATH": f"{ROOT}{os.pathsep}{folder}", "HOME": folder, "TMPDIR": folder}
    done = subprocess.run([sys.executable, "-B", "-c", script], env=places, capture_output=True, text=True)
    assert not done.stderr
    return done.stdout.strip()


def test_an_edit_in_another_module_is_seen_and_stale_files_go(toy):
    assert call(toy) == "21 loaded"
    (toy / "constants.py").write_text("FACTOR = 3")
    assert call(toy) == "31 compiled"
    assert len(list(toy.glob("__pycache__/*"))) == 2


def test_a_damaged_file_is_compiled_again(toy):
    for path in toy.glob("__pycache__/*"):
        path.write_bytes(path.read_bytes()[:100])
    assert call(toy) == "21 compiled"


def test_a_read_only_install_falls_back_to_any_private_folder(toy):
    shutil.rmtree(toy / "__pycache__")
    # A file in a folder's place stops root too, which permissions would not.
    (toy / "__pycache__").touch()
    (toy.parent / ".cache").touch()
    assert [call(toy), call(toy)] == ["21 compiled", "21 loaded"]
    (toy.parent / f"uncomb-kernels-{os.getuid()}").chmod(0o777)
    assert call(toy) == "21 compiled"
    (toy.parent / ".cache").unlink()
    call(toy)
    assert len(list(toy.parent.glob(".cache/uncomb/*"))) == 2


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.codegen.JITCodeLibrary",
        "del numba.core.compiler.CompileResult._rebuild, numba.core.compiler.CompileResult._reduce",
    ],
)
def test_a_numba_with_other_insides_compiles_plainly(toy, change):
    assert call(toy, f"import numba; {change}; {CALL}") == "21 compiled"


def test_a_caller_runs_its_own_copy_of_a_kernel_whichever_was_compiled_first(toy):
    """The callee is too long to be inlined. A weak copy would give way to any other in the process."""
    steps = "".join(f"    x = x * x % {prime} + x // 3\n" for prime in range(101, 161))
    (toy / "inner.py").write_text(
        f"from dsp.compiled.kernels import kernel\n@kernel\ndef scaled(x):\n{steps}    return x"
    )
    script = """
from toy.outer import run
run(1)
for line in run.inspect_llvm(run.signatures[0]).splitlines():
    if line.startswith("define") and "scaled" in line:
        print(line.split()[1])
"""
    assert call(toy, script) == "internal"
