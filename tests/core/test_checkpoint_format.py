"""The checkpoint's file: every version opens, and no damage goes unexplained."""

import errno
import fcntl
import json
import os
import shutil
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from helpers import BOX, DATA, bowl, plane
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, OptimizeWarning

from sta_optimize import AskTell, esta, read_checkpoint

VERSION_2 = (DATA / "version_2.checkpoint").read_bytes()

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def version_2_call(path, maxfev):
    """The call that wrote the stored file, with maxfev=12. Never regenerate that."""
    return esta(
        lambda x: 1 / 0 if x[0] > 3 else bowl(x),
        [3.5, 0, 0],
        bounds=BOX,
        constraints=plane(0),
        choices={1: [-2, -1.5, 0]},
        names=["a", "b", "c"],
        catch=Exception,
        polish=False,
        rng=0,
        maxfev=maxfev,
        checkpoint=path,
    )


def line(entry):
    text = json.dumps(entry).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def test_a_version_2_file_opens_whole(path):
    path.write_bytes(VERSION_2)
    stored = read_checkpoint(path)
    assert (stored.x.shape, stored.names) == ((12, 3), ["a", "b", "c"])
    assert stored.errors[0] == "ZeroDivisionError: division by zero"
    result = version_2_call(path, 20)
    assert result.nfev == len(read_checkpoint(path).fun) == 20
    assert result.fun <= stored.fun[stored.feasible].min()
    assert path.read_bytes().startswith(VERSION_2)


def test_version_1_becomes_2_when_it_needs_to(path):
    options = {"bounds": BOX, "rng": 0, "checkpoint": path, "catch": Exception}
    esta(bowl, maxfev=3, **options)
    path.write_bytes(path.read_bytes().replace(b"checkpoint 3", b"checkpoint 1"))
    esta(bowl, maxfev=4, **options)
    assert path.read_bytes().startswith(b"sta_optimize checkpoint 1\n")
    esta(lambda x: 1 / 0, maxfev=5, verify_checkpoint=False, **options)
    assert path.read_bytes().startswith(b"sta_optimize checkpoint 2\n")
    assert list(read_checkpoint(path).errors) == [4]


def test_the_version_is_raised_behind_a_byte_order_mark(path):
    options = {"bounds": BOX, "rng": 0, "checkpoint": path, "catch": Exception}
    esta(bowl, maxfev=3, **options)
    title = b"\xef\xbb\xbf\r\nsta_optimize checkpoint "
    path.write_bytes(title + b"1" + path.read_bytes()[25:])
    esta(lambda x: 1 / 0, maxfev=4, verify_checkpoint=False, **options)
    assert path.read_bytes().startswith(title + b"2\n")


def test_several_outputs(path):
    esta(bowl, bounds=BOX, maxfev=1, checkpoint=path)
    head = b"".join(path.read_bytes().splitlines(keepends=True)[:2])
    rows = [np.nan, [1.0, 2.0], [3.0, np.inf]]
    data = head + b"".join(line({"x": [0, 0, i], "f": f}) for i, f in enumerate(rows))
    path.write_bytes(data)
    stored = read_checkpoint(path)
    np.testing.assert_array_equal(stored.fun, [[np.nan] * 2, *rows[1:]])
    assert stored.feasible.tolist() == [False, True, False]
    for other in (1.0, [1.0], []):
        path.write_bytes(data + line({"x": [0, 0, 0], "f": other}))
        with pytest.raises(ValueError, match="damaged at line 6"):
            read_checkpoint(path)


def test_a_run_goes_on_in_a_file_that_was_moved(path, tmp_path):
    def fun(x):
        if not (moved := tmp_path / "moved").exists():
            path.rename(moved)
            path.write_text("Some other file has taken its name.")
        return 1 / 0

    esta(fun, bounds=BOX, rng=0, maxfev=3, catch=Exception, checkpoint=path)
    assert list(read_checkpoint(tmp_path / "moved").errors) == [0, 1, 2]
    assert path.read_text() == "Some other file has taken its name."


def test_a_version_1_file_as_a_table(path):
    frame = read_checkpoint(shutil.copy(DATA / "version_1.checkpoint", path)).to_frame()
    assert list(frame) == ["x0", "x1", "x2", "fun", "c0", "feasible", "error"]
    assert len(frame) == 60


def test_corrections_and_pending_points(path):
    path.write_bytes(VERSION_2)
    x = read_checkpoint(path).x[0].tolist()
    correction = {"x": x, "f": bowl(x), "c": [[-3.5]], "replaces": 0}
    path.write_bytes(VERSION_2 + line({"pending": [[1, 0, 1]]}) + line(correction))
    stored = read_checkpoint(path)
    assert (len(stored.fun), stored.fun[0], 0 in stored.errors) == (12, bowl(x), False)
    assert version_2_call(path, 12).nfail == len(stored.errors)


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data + b"\n\n",
        lambda data: data + b'0000 {"x\n \r\n',
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.rstrip(),
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: b"\n " + data.replace(b"\n", b" \n"),
    ],
    ids=["blank lines", "torn", "CRLF", "no last newline", "BOM", "spaces"],
)
def test_what_an_editor_does_is_harmless(path, edit):
    path.write_bytes(edit(VERSION_2))
    assert len(read_checkpoint(path).fun) == 12
    assert version_2_call(path, 15).nfev == len(read_checkpoint(path).fun) == 15


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=1), inner)
    ),
    max_leaves=5,
)


@st.composite
def spoilt_files(draw):
    data, at = VERSION_2, draw(st.integers(0, len(VERSION_2) - 1))
    kind = draw(st.sampled_from(["cut", "flip", "hole", "foreign", "field"]))
    if kind == "cut":
        return data[:at]
    if kind == "flip":
        return (
            data[:at]
            + bytes([data[at] ^ 1 << draw(st.integers(0, 7))])
            + data[at + 1 :]
        )
    if kind == "hole":
        return (
            data[:at]
            + draw(st.binary(max_size=9))
            + data[at + draw(st.integers(0, 200)) :]
        )
    if kind == "foreign":
        return draw(st.sampled_from([b"", data[:26]])) + draw(st.binary())
    # A line that passes its checksum, with another value in one field.
    lines = data.splitlines(keepends=True)
    i = draw(st.integers(1, 5))
    entry = json.loads(lines[i][9:])
    owner = draw(
        st.sampled_from([entry, entry.get("call", entry.get("settings", entry))])
    )
    keys = [*owner, "jac", "c", "replaces", "pending", "settings"]
    owner[draw(st.sampled_from(keys))] = draw(JSON)
    return b"".join([*lines[:i], line(entry), *lines[i + 1 :]])


@settings(
    max_examples=int(os.environ.get("EXAMPLES", 100)),
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(data=spoilt_files())
def test_a_spoilt_file_is_read_or_clearly_refused(path, data):
    for use in (
        lambda: read_checkpoint(path).to_frame(),
        lambda: version_2_call(path, 14),
    ):
        path.write_bytes(data)
        refusal = None
        try:
            use()
        except ValueError as error:
            refusal = str(error)
        if refusal is None:
            assert np.isfinite(read_checkpoint(path).x).all()
        else:
            assert refusal.startswith("checkpoint=")
            assert path.read_bytes() == data


def version_3_call(path):
    return AskTell(
        "eho",
        bounds={"a": (0, 9)},
        integrality=["a"],
        choices={"b": ["p", "q"]},
        constraints=NonlinearConstraint(None, -np.inf, 1),
        maximize=True,
        fun_name="gain",
        constraint_names=["load"],
        evaluated=([[1, "q"]], [2.0], [0.0]),
        checkpoint=path,
        rng=0,
    )


@settings(
    max_examples=int(os.environ.get("EXAMPLES", 40)),
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(data=st.data())
def test_a_wrong_field_of_version_3_is_read_or_clearly_refused(path, data):
    path.unlink(missing_ok=True)
    with version_3_call(path) as search:
        search.tell(1, 0, x=search.ask(2)[0])
    title, *lines = path.read_bytes().splitlines(keepends=True)
    entries = [json.loads(each[9:]) for each in lines]
    inner = entries[0]["call"], entries[1]["settings"], *entries[2]["evaluated"]
    owner = data.draw(st.sampled_from([*entries, *inner]))
    owner[data.draw(st.sampled_from([*owner, "id", "ids", "f"]))] = data.draw(JSON)
    path.write_bytes(title + b"".join(map(line, entries)))
    for use in (read_checkpoint, version_3_call):
        try:
            table, refusal = use(path).to_frame(), None
        except ValueError as error:
            refusal = str(error)
        assert refusal.startswith("checkpoint=") if refusal else len(table.columns) > 4


def test_a_pipe_is_refused(path):
    os.mkfifo(path)
    with pytest.raises(ValueError, match="a pipe or a device"):
        read_checkpoint(path)


@pytest.mark.parametrize(
    ("module", "name", "code"),
    [(fcntl, "flock", errno.ENOLCK), (os, "fsync", errno.EINVAL)],
)
def test_a_file_system_that_cannot_lock_or_sync(path, monkeypatch, module, name, code):
    def refuse(*args):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(module, name, refuse)
    with pytest.warns(OptimizeWarning, match="file system that cannot") as warned:
        esta(bowl, bounds=BOX, maxfev=40, checkpoint=path)
    assert (len(warned), len(read_checkpoint(path).fun)) == (1, 40)


@pytest.mark.skipif(sys.platform != "linux", reason="the lock is Linux's own")
def test_a_share_on_which_flock_blocks_readers(path, monkeypatch):
    flock, open_file, locked = fcntl.flock, Path.open, []

    def mandatory_flock(descriptor, operation):
        flock(descriptor, operation)
        locked[:] = [] if operation == fcntl.LOCK_UN else [descriptor]

    def open_unless_locked(file, mode="r", **options):
        if locked and mode != "a+b":
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return open_file(file, mode, **options)

    def look(x):
        assert len(read_checkpoint(path).fun) > 0
        with pytest.raises(RuntimeError, match="in use by another run"):
            esta(bowl, bounds=BOX, checkpoint=path)
        raise StopIteration

    monkeypatch.setattr(fcntl, "flock", mandatory_flock)
    monkeypatch.setattr(Path, "open", open_unless_locked)
    assert esta(bowl, bounds=BOX, checkpoint=path, callback=look).nit == 1


def test_macos_flushes_the_drive(path, monkeypatch):
    commands = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: commands.append(command))
    esta(bowl, bounds=BOX, maxfev=1, checkpoint=path)
    assert set(commands) == {51}
