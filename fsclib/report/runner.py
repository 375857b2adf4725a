"""Run notebooks through papermill. A notebook's files reach figures/ only once all of it has run.

The Makefile calls `python -m fsclib.report.runner` with a notebook, "compile" or "verdict".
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

from ..chunks import cores
from ..inputs.files import write_atomically
from . import stored
from .output import CHECKING, STORED

LAST = "10_conclusions.ipynb"  # binds the claims of all the others
LONGEST_SOCKET_FOLDER = 90  # bytes


def run(notebook: Path, project: Path) -> dict[Path, bool]:
    """Fill project/figures, and keep the executed notebook in project/build.

    Return the notebook's files, and whether each changed.
    """
    import papermill
    from traitlets.config import Config

    began, figures, build = time.monotonic(), project / "figures", project / "build" / "notebooks"
    build.mkdir(parents=True, exist_ok=True)
    os.environ.pop(CHECKING, None)
    with tempfile.TemporaryDirectory(dir=build) as stage, tempfile.TemporaryDirectory() as scratch:
        stored.gather(project, Path(scratch))
        os.environ[STORED] = str(Path(scratch, "figures"))
        parameters = {"output": str(Path(stage).resolve())}
        if notebook.name == LAST:
            parameters["pages"] = str((figures / "claims").resolve())
        # Kernels that start together can collide on ports, but not on sockets of their own.
        # The path of a socket must be short, so a long one gets ports after all.
        fits = os.name == "posix" and len(os.fsencode(scratch)) < LONGEST_SOCKET_FOLDER
        local = {"transport": "ipc", "ip": f"{scratch}/kernel"} if fits else {}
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
        finally:
            del os.environ[STORED]
        written = {}
        for file in sorted(path for path in Path(stage).rglob("*") if path.is_file()):
            target, content = figures / file.relative_to(stage), file.read_bytes()
            written[target] = not target.exists() or target.read_bytes() != content
            if written[target]:
                target.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(target, content)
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
    for original in [*shipped(), *shipped()[0].parent.glob("*.csv")]:
        copy = folder / original.name
        if not copy.exists():
            write_atomically(copy, original.read_bytes())
        elif copy.read_bytes() != original.read_bytes():
            print(f"keeping your {copy}, which differs from ours; delete it to get ours")
    return [folder / original.name for original in shipped()]


def shipped() -> list[Path]:
    """Return our notebooks: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    home = package if (package / "notebooks").is_dir() else package.parent
    return sorted(home.glob("notebooks/*.ipynb"))


def compile_kernels() -> None:
    """Fill numba's cache once, so that parallel notebooks do not each compile the same code."""
    fsc.best_lower_bound(fsc.channels.ising(0.6), fsc.graph_pool(2), progress=False)


def _make_step(notebook: Path) -> None:
    """Tell make which files this notebook wrote, so that a missing one makes it run again.

    The stamp lists the figures and tables that changed.
    """
    stamp = Path("build", f"{notebook.stem}.done")
    stamp.unlink(missing_ok=True)
    written = run(notebook, Path())
    names = " ".join(path.as_posix() for path in written)
    write_atomically(stamp.with_suffix(".d"), f"{stamp.as_posix()}: {names}\n{names}:\n")
    stamp.write_text(" ".join(p.name for p in written if written[p] and p.suffix != ".json"))


if __name__ == "__main__":
    # jsonschema would spend 1.5 s of each step building an optional grammar that we never use.
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
    try:
        if sys.argv[1] == "compile":
            compile_kernels()
        elif sys.argv[1] == "verdict":
            stamps = (stamp.read_text() for stamp in Path("build").glob("*.done"))
            print(stored.verdict(Path(), " ".join(stamps).split()))
        else:
            _make_step(Path(sys.argv[1]))
    except RuntimeError as failure:
        sys.exit(str(failure))
