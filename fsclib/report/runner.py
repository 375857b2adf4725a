"""Run notebooks through papermill. A notebook's files reach figures/ only once all of it has run.

`python -m fsclib.report.runner NOTEBOOK` is the Makefile's step; with no argument it compiles.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import fsclib as fsc

from ..search.sweep import cores
from ..support.files import write_atomically
from .output import CHECKING

LAST = "10_conclusions.ipynb"  # binds the claims of all the others


def run(notebook: Path, project: Path) -> list[Path]:
    """Fill project/figures, keep the executed notebook in project/build, and list the new files."""
    import papermill
    from traitlets.config import Config

    began, figures, build = time.monotonic(), project / "figures", project / "build" / "notebooks"
    build.mkdir(parents=True, exist_ok=True)
    os.environ.pop(CHECKING, None)
    with tempfile.TemporaryDirectory(dir=build) as stage, tempfile.TemporaryDirectory() as sockets:
        parameters = {"output": str(Path(stage).resolve())}
        if notebook.name == LAST:
            parameters["pages"] = str((figures / "claims").resolve())
        # Kernels that start together can collide on ports, but not on sockets of their own.
        local = {"transport": "ipc", "ip": f"{sockets}/kernel"} if os.name == "posix" else {}
        config, executed = Config({"KernelManager": local}), build / notebook.name
        try:
            papermill.execute_notebook(
                notebook,
                executed,
                parameters,
                progress_bar=False,
                config=config,
                shutdown_kernel="immediate",
            )
        except papermill.PapermillExecutionError as error:
            cause = f"{error.ename}: {error.evalue}"
            raise RuntimeError(f"{notebook.name} failed with {cause}; see {executed}") from None
        written = []
        for file in sorted(path for path in Path(stage).rglob("*") if path.is_file()):
            written.append(figures / file.relative_to(stage))
            written[-1].parent.mkdir(parents=True, exist_ok=True)
            write_atomically(written[-1], file.read_bytes())
    print(f"{notebook.stem}: {len(written)} files in {time.monotonic() - began:.0f} s", flush=True)
    return written


def reproduce(project: Path) -> None:
    """Put the notebooks in project/notebooks, keeping any that are there, and run them all."""
    notebooks = install_notebooks(project / "notebooks")
    compile_kernels()
    with ProcessPoolExecutor(min(cores(), 4), get_context("spawn")) as pool:
        list(pool.map(partial(run, project=project), [n for n in notebooks if n.name != LAST]))
    run(project / "notebooks" / LAST, project)


def install_notebooks(folder: Path) -> list[Path]:
    """Copy in the notebooks that `folder` lacks, and return the paths of all."""
    folder.mkdir(parents=True, exist_ok=True)
    for original in shipped():
        copy = folder / original.name
        if not copy.exists():
            write_atomically(copy, original.read_bytes())
        elif copy.read_bytes() != original.read_bytes():
            print(f"keeping your {copy}, which differs from ours; delete it to get ours")
    return [folder / original.name for original in shipped()]


def shipped() -> list[Path]:
    """Return our notebooks: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )
    return sorted(folder.glob("*.ipynb"))


def compile_kernels() -> None:
    """Fill numba's cache once, so that parallel notebooks do not each compile the same code."""
    print("compiling the numerical kernels, unless they are cached (about two minutes)", flush=True)
    channel, pool = fsc.channels.ising(0.6), fsc.graph_pool(2)
    fsc.best_upper_bound(channel, pool, progress=False)
    fsc.best_lower_bound(channel, pool, progress=False)
    fsc.simulate(fsc.design_encoder(channel, 3, progress=False), 8, 16, 1, progress=False)


def _make_step(notebook: Path) -> None:
    """Tell make which files this notebook wrote, so that a missing one makes it run again."""
    stamp = Path("build", f"{notebook.stem}.done")
    stamp.unlink(missing_ok=True)
    written = " ".join(path.as_posix() for path in run(notebook, Path()))
    write_atomically(stamp.with_suffix(".d"), f"{stamp.as_posix()}: {written}\n{written}:\n")
    stamp.touch()


if __name__ == "__main__":
    try:
        _make_step(Path(sys.argv[1])) if sys.argv[1:] else compile_kernels()
    except RuntimeError as failure:
        sys.exit(str(failure))
