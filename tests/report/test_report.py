"""Saved figures and tables, and the notebook runner."""

import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import nbformat
import papermill
import pytest
from matplotlib.figure import Figure

import fsclib as fsc
from fsclib.report import Output, Table, runner, slider, stored
from fsclib.report.curves import bounds_figure, grid
from fsclib.report.output import CHECKING, STORED
from fsclib.report.stored import read_csv

HOSTILE = ["<b>&", r"$\oops{$", "=1+1"]


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.delenv(CHECKING)
    return Output(tmp_path / "a folder")


def notebook(path, *sources):
    cells = [nbformat.v4.new_code_cell(source) for source in ("output = None", *sources)]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path


def test_checking_notices_moved_data_and_writes_nothing(out, monkeypatch):
    out.figure("plot", Figure(), {"curve": {0.5: 0.25}})
    before = {path: path.read_bytes() for path in out.folder.iterdir()}
    monkeypatch.setenv(CHECKING, "1")
    out.figure("plot", Figure((1, 1)), {"curve": {0.5: 0.25 + 1e-9}})
    for moved in {0.5: 0.2501}, {0.5: float("nan")}, {0.5: 0.25, 0.6: 0.25}:
        with pytest.raises(AssertionError, match=r"plot\.csv"):
            out.figure("plot", Figure(), {"curve": moved})
    assert before == {path: path.read_bytes() for path in out.folder.iterdir()}


def test_bounds_that_cross_are_not_plotted():
    with pytest.raises(AssertionError, match="'low' exceeds 'high'"):
        bounds_figure("", {"high": {0.5: 0.3}}, {"low": {0.5: 0.3 + 1e-12}})


def test_a_table_rounds_its_bounds_outwards():
    rows = [("near", 0.1269, 0.1269, 0.1269), ("far", 0.1211, 0.1211, 0.1211)]
    table = Table(["", "value", "lower", "upper"], rows, digits=2, lower=[2], upper=[3])
    assert table.rows == [["near", "0.13", "0.12", "0.13"], ["far", "0.12", "0.12", "0.13"]]


def test_a_grid_hits_its_ends_exactly():
    assert grid(0.025, 0.5, 0.575) == grid("1/40", 0.5, 0.575) == [0.5, 0.525, 0.55, 0.575]
    with pytest.raises(ValueError, match="must divide"):
        grid(0.03)


def test_labels_stay_text(out):
    channel = fsc.Channel([[[0.8, 0.1, 0.1]]], [[[0] * 3]], outputs=HOSTILE, name=HOSTILE[1])
    assert "&lt;b&gt;&amp;" in channel._repr_html_() and "<b>" not in channel._repr_html_()
    encoder = fsc.design_encoder(channel, 1)
    assert "<b>" not in encoder._repr_html_() and "<table" in encoder._repr_html_()
    texts = ElementTree.fromstring(encoder._drawing().render("svg")).itertext()
    assert "y = " + ", ".join(HOSTILE) in texts
    out.table("labels", Table(HOSTILE, [["a,b", -1, 'say "no"']]))
    assert read_csv(out.folder / "labels.csv") == [
        [*HOSTILE[:2], "'=1+1"],
        ["a,b", "-1", 'say "no"'],
    ]
    assert r"$<$b$>$\& & \$\textbackslash{}oops\{\$" in (out.folder / "labels.tex").read_text()


def test_a_failed_notebook_leaves_no_files(out, tmp_path):
    start = "from fsclib.report import Output\nOutput(output).csv('data', ['a'], [[1]])"
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        runner.run(notebook(tmp_path / "n.ipynb", start, "1 / 0"), tmp_path)
    assert not (tmp_path / "figures").exists()
    written = runner.run(notebook(tmp_path / "n.ipynb", start), tmp_path)
    assert written == {tmp_path / "figures" / "data.csv": True}
    assert read_csv(*written) == [["a"], ["1"]]


@pytest.mark.filterwarnings("ignore")
def test_a_misspelt_parameter_stops_plain_papermill(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match=r"ouput; is it 'output'\?"):
        papermill.execute_notebook(runner.shipped()[0], tmp_path / "n.ipynb", {"ouput": "x"})


def test_an_edited_notebook_is_never_overwritten(tmp_path, capsys):
    edited, deleted, *_ = runner.install_notebooks(tmp_path)
    edited.write_text("mine")
    deleted.unlink()
    runner.install_notebooks(tmp_path)
    assert edited.read_text() == "mine" and deleted.exists()
    assert edited.name in capsys.readouterr().out


def test_a_result_that_differs_by_noise_leaves_its_files_alone(out, tmp_path, monkeypatch):
    def files(value, size):
        fresh = Output(tmp_path / "fresh")
        fresh.figure("plot", Figure((size, 1)), {"curve": {0.5: value}}, tol=1e-6)
        return {path.name: path.read_bytes() for path in fresh.folder.iterdir()}

    before = files(0.25, 1)
    monkeypatch.setenv(STORED, str((tmp_path / "fresh").rename(tmp_path / "stored")))
    assert files(0.25 + 1e-7, 2) == before
    redrawn, moved = files(0.25, 2), files(0.26, 2)
    assert redrawn["plot.csv"] == before["plot.csv"] and redrawn["plot.png"] != before["plot.png"]
    assert all(moved[name] != before[name] for name in before)


def test_the_verdict_compares_with_git_or_else_with_the_run(tmp_path):
    def git(*arguments):
        identity = "-c", "user.name=test", "-c", "user.email=test@example.com"
        subprocess.run(["git", *identity, *arguments], cwd=tmp_path, check=True)

    assert "DIFFER from the stored ones, in: a." in stored.verdict(tmp_path, ["a.csv", "a.png"])
    (tmp_path / "figures").mkdir()
    (table := tmp_path / "figures" / "b.csv").write_text("1")
    for command in ["init"], ["add", "."], ["commit", "-m", "Store"]:
        git(*command)
    assert "match the committed" in stored.verdict(tmp_path, ["a.csv"])
    table.unlink()
    assert "DIFFER from the committed ones, in: b." in stored.verdict(tmp_path, [])
    stored.gather(tmp_path, tmp_path / "copy")
    assert (tmp_path / "copy" / "figures" / "b.csv").read_text() == "1"


def test_a_slider_redraws_in_jupyterlab_and_is_a_picture_elsewhere(monkeypatch):
    def draw(width):
        return Figure((width, 1))

    still = slider(draw, "width", [1, 2], 2)._repr_png_()
    kernel = SimpleNamespace(get_parent=lambda: {"content": {"allow_stdin": True}})
    monkeypatch.setattr(
        "IPython.core.getipython.get_ipython", lambda: SimpleNamespace(kernel=kernel)
    )
    knob, image = slider(draw, "width", [1, 2], 1).children
    assert image.value != still
    knob.value = 2
    assert image.value == still


def test_a_drawing_leaves_out_what_cannot_happen():
    encoder = fsc.tight_bounds(fsc.channels.dicode_erasure(0.5)).encoder
    assert sum(label.count(",") + 1 for label in encoder._drawing().edges.values()) == 3 + 3 + 4


def test_a_drawing_is_the_same_file_at_every_run_and_warns_of_nothing():
    script = (
        "import fsclib, hashlib, time; from fsclib.report import drawing; time.sleep(1);"
        "picture = drawing(fsclib.markov_graph(2));"
        "print([hashlib.md5(picture.render(kind)).hexdigest() for kind in ('svg', 'png', 'pdf')])"
    )
    one, other = (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
        for _ in range(2)
    )
    assert one.stdout == other.stdout and one.stderr == b""


def test_a_long_temporary_folder_does_no_harm(tmp_path, monkeypatch):
    (folder := tmp_path / ("long" * 25)).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setenv(CHECKING, "1")  # so that it is restored
    assert runner.run(notebook(tmp_path / "n.ipynb", "1"), tmp_path) == {}
