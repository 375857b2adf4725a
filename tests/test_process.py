"""What concerns the whole process: Ctrl-C, compiling, the cache, and BLAS's threads."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fsclib as fsc
from fsclib.support.clock import one_blas_thread

START = "import fsclib as fsc\nising, hard = fsc.channels.ising(0.7), fsc.channels.trapdoor(0.5)\n"
# Left alone, each call would run for minutes.
ENDLESS = {
    "capacity": "fsc.capacity(hard.delayed(5), 1e-9)",
    "no_feedback": "fsc.capacity(hard, 1e-9, feedback=False)",
    "tight_bounds": "fsc.tight_bounds(hard.delayed(6), max_nodes=1000, max_seconds=999)",
    "rate_formula": "while True: fsc.rate_formula(lambda p: fsc.channels.ising(p, 8), 0.5)",
    "upper_bound": "fsc.upper_bound(ising, fsc.markov_graph(19), 1e-10)",
    "lower_bound": "fsc.lower_bound(ising, fsc.markov_graph(9))",
    "design_encoder": "fsc.design_encoder(hard.delayed(5), 5000, invariant=False)",
    "simulate": "fsc.simulate(fsc.design_encoder(ising, 4, invariant=False), 500, 1000, 10**6)",
    "search": "fsc.best_upper_bound(ising, fsc.graph_pool(8), checkpoint='search.json')",
}


def python(script, folder, **variables):
    command = sys.executable, "-c", START + script
    options = {"cwd": folder, "env": os.environ | variables, "capture_output": True, "text": True}
    return subprocess.run(command, check=True, **options)


def finished(checkpoint):
    return json.loads(checkpoint.read_text())["finished"] if checkpoint.exists() else {}


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("name", [*ENDLESS, "compiling"])
def test_ctrl_c_ends_a_call_and_leaves_the_session_usable(name, tmp_path):
    script = f"""{START}import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print("started", flush=True)
    {ENDLESS.get(name, ENDLESS["lower_bound"])}
except KeyboardInterrupt:
    print("interrupted", fsc.capacity(ising, 1e-2).converged)
"""
    cold = {"NUMBA_CACHE_DIR": str(tmp_path)} if name == "compiling" else {}
    options = {"cwd": tmp_path, "env": os.environ | cold, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **options) as child:
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(2.5)  # the signal must be safe at any moment, and this one is mid-work
            while name == "search" and not (saved := finished(tmp_path / "search.json")):
                assert child.poll() is None
                time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted True\n"
            assert child.returncode == 0
        finally:
            child.kill()
    if name == "search":
        assert saved.items() <= finished(tmp_path / "search.json").items()


def test_the_readmes_example_compiles_nothing(tmp_path):
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    example = readme.split("```python\n")[1].split("```")[0]
    rest = "fsc.upper_bound(ising, fsc.markov_graph(3)); import sys; print('numba' in sys.modules)"
    assert python(example + rest, tmp_path).stdout.endswith("False\n")


def test_kernels_need_no_cache_and_are_never_stale(tmp_path):
    package = shutil.copytree(
        Path(fsc.__file__).parent, tmp_path / "fsclib", ignore=shutil.ignore_patterns("__pycache__")
    )
    count, blocked = (
        "print(len(fsc.graph_pool(3)))",
        package / "solvers" / "kernels" / "__pycache__",
    )
    blocked.touch()  # no folder can be made at or under a file
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert python(count, tmp_path, **nowhere).stdout == "50\n"

    blocked.unlink()
    assert "compiling the listing kernel" in python(count, tmp_path).stderr
    assert python(count, tmp_path).stderr == ""
    for pattern in "*.nbi", "*.nbc":
        for file in blocked.glob(pattern):
            file.write_bytes(b"")
        assert "compiling the listing kernel" in python(count, tmp_path).stderr
    with (package / "solvers" / "kernels" / "compiler.py").open("a") as other_file:
        other_file.write("# changed\n")
    assert "compiling the listing kernel" in python(count, tmp_path).stderr


def test_calls_that_overlap_give_back_the_users_blas_threads():
    def threads():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        theirs = threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)  # as on two threads, the first to begin ends first
        assert threads() != theirs
        second.__exit__(None, None, None)
        assert threads() == theirs
