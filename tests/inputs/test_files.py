"""Certificates, encoders and checkpoints on disk. tests/data holds each format version."""

import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fsclib as fsc

DATA = Path(__file__).parents[1] / "data"
TRAPDOOR = fsc.channels.trapdoor(0.3)


def resume(path):
    return fsc.best_lower_bound(TRAPDOOR, fsc.graph_pool(3), checkpoint=path, executor=Idle()).value


class Idle:
    def submit(self, *task):
        raise AssertionError("the checkpoint should hold every chunk")


READERS = {
    "certificate": (lambda path: fsc.verify(path).lower, 0.7267, 1e-3),
    "encoder": (lambda path: fsc.Encoder.load(path).rate, 0.6701303, 1e-7),
    "checkpoint": (resume, 0.6701303, 1e-7),
}


@pytest.fixture(params=READERS)
def saved(request, tmp_path):
    return Path(shutil.copy(DATA / f"{request.param}_v1.json", tmp_path)), *READERS[request.param]


def test_version_1_opens_also_after_a_windows_editor(saved):
    path, read, value, tol = saved
    assert read(path) == pytest.approx(value, abs=tol)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert read(path) == pytest.approx(value, abs=tol)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "format"),
        (lambda text: text.replace("fsclib-", "other-"), "not an fsclib"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "upgrade"),
        (lambda text: text.replace('"law"', '"lore"'), "key"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(saved, damage, cause):
    path, read, _, _ = saved
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(ValueError, match=cause):
        read(path)
    assert path.read_text() == text


def test_an_encoder_comes_back_whole_and_is_judged_afresh(tmp_path):
    path = tmp_path / "encoder.json"
    encoder = fsc.design_encoder(fsc.channels.dicode_erasure(0.3), 4)
    encoder.save(path)
    loaded = fsc.Encoder.load(path)
    assert loaded.graph == encoder.graph and loaded.channel.outputs == (-1, 0, 1, "?")
    assert loaded.is_invariant and np.allclose(loaded.policy, encoder.policy, rtol=1e-15)

    document = json.loads(path.read_text())
    document["policy"] = np.broadcast_to([0.3, 0.7], encoder.policy.shape).tolist()
    document["table"] = np.zeros_like(encoder.graph.table).tolist()
    path.write_text(json.dumps(document))
    assert not fsc.Encoder.load(path).is_invariant


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    path, proved = tmp_path / "proof.json", fsc.capacity(TRAPDOOR, 1e-2)
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        proved.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_version_2_of_the_certificate_opens():
    lower, upper = fsc.verify(DATA / "certificate_v2.json")
    assert lower <= np.log2(1.5) <= upper <= lower + 1e-3


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "utf-16", "utf-16-le", "utf-32"])
def test_a_file_with_an_accent_opens_in_any_encoding(saved, encoding):
    path, read, value, tol = saved
    path.write_text(path.read_text().replace("trapdoor", "trappe à été"), encoding)
    assert read(path) == pytest.approx(value, abs=tol)


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_saving_writes_through_links_and_pipes_and_keeps_the_mode(tmp_path):
    proved = fsc.capacity(TRAPDOOR, 1e-2)
    private, link, pipe = tmp_path / "private", tmp_path / "link", tmp_path / "pipe"
    private.touch(0o600)
    link.symlink_to(private)
    proved.save(link)
    assert link.is_symlink() and stat.S_IMODE(private.stat().st_mode) == 0o600
    assert fsc.verify(private) == (proved.lower, proved.upper)
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as threads:
        received = threads.submit(pipe.read_bytes)
        proved.save(pipe)
    assert pipe.is_fifo() and received.result() == private.read_bytes()


def test_a_remark_in_the_channel_is_passed_over(saved):
    path, read, value, tol = saved
    path.write_text(path.read_text().replace('"law"', '"remark": "mine", "law"'))
    assert read(path) == pytest.approx(value, abs=tol)


def test_an_encoding_that_breaks_a_certificate_is_named(tmp_path):
    """In Shift JIS, this character ends in the byte of a backslash."""
    text = (DATA / "certificate_v1.json").read_text().replace("trapdoor", "表 trapdoor")
    (tmp_path / "proof.json").write_text(text, "shift_jis")
    with pytest.raises(fsc.CertificateError, match="legacy encoding, not UTF-8"):
        fsc.verify(tmp_path / "proof.json")


@pytest.mark.parametrize(
    ("name", "capacity"),
    [("v3_digits", 0.6785093184302882), ("v3_no_feedback", 0.39319848)],
)
def test_version_3_opens(name, capacity):
    lower, upper = fsc.verify(DATA / f"certificate_{name}.json")
    assert capacity - 1e-3 < lower <= capacity <= upper < capacity + 1e-3
