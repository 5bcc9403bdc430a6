"""Model files."""

import io
import json
import os
import pickle
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from damaged import SAVED, as_npy, members_of, write_members
from numpy.testing import assert_allclose, assert_array_equal
from support import make_case, make_table
from write_saved import answers, fits_of

import relgam
from relgam.additive.parts import PIECES, BinnedDetailPiece
from relgam.families import FAMILIES
from relgam.smoothers import SAVED_SHAPES
from relgam.storage import destination
from relgam.storage.archive import FORMAT_VERSION


def through_file(fit, path):
    fit.save(path)
    return relgam.load(path)


def through_joblib(fit, path):
    joblib.dump(fit, path)
    return joblib.load(path, mmap_mode="r")


@pytest.mark.parametrize(
    "carry", [through_file, through_joblib, lambda f, _: pickle.loads(pickle.dumps(f))]
)
@pytest.mark.parametrize("kind", ["rgam", "cv"])
def test_round_trip_is_bit_identical(family, kind, carry, tmp_path):
    case = make_table(family)
    options = {
        "relax": True,
        "interactions": 3,
        "trees": 2,
        "nl_maker": {"dose": "step"},
        "nlambda": 20,
    }
    options |= {"keep": True, "gamma": [0.5, 1]} if kind == "cv" else {"blend": 0.5}
    options |= {"offset": np.linspace(0, 1, 150)} if family == "poisson" else {}
    fit = getattr(case, kind)(foldid=np.array(list("abcde"))[case.foldid], **options)
    again = carry(fit, tmp_path / "model")
    assert os.listdir(tmp_path) in ([], ["model"])
    assert (type(again), str(again)) == (type(fit), str(fit))
    for name, values in answers(fit, case.x).items():
        assert_array_equal(answers(again, case.x)[name], values)
    for name in vars(fit):
        if not name.startswith("_") and name != "glmfit":
            np.testing.assert_equal(getattr(again, name), getattr(fit, name))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_from_every_release_still_open(path):
    result, expected = relgam.load(path), np.load(path.with_suffix(".npz"))
    found = answers(result, pd.read_csv(path.with_name("x.csv")))
    for name in expected:
        assert_allclose(found[name], expected[name], rtol=1e-10, atol=1e-12)
    fit = fits_of(result)[1]
    assert len(fit.plot_effects() if "bayes" in path.stem else fit.plot())


def test_every_family_has_a_saved_file():
    assert {path.stem.split("-")[0] for path in SAVED} == set(FAMILIES)


def stored_kinds(path):
    """Of the terms in a file, with a mark on a column that has effects of tied values."""
    state = fits_of(relgam.load(path))[1]._state
    if hasattr(state, "pieces"):
        pairs = {("pair", pair.is_plain) for pair in state.pairs if len(pair.draws)}
        return {PIECES[kind] for kind in state.pieces.sizes[:, 0]} | pairs
    shapes = [block.shapes for block in state.model.basis.built]
    tied = {("tied", own.label) for own in shapes if np.any(getattr(own, "tie_counts", 0))}
    return {own.label for own in shapes} | tied


def test_each_release_left_files_with_every_kind_of_term():
    def kinds(version):
        return set().union(*(stored_kinds(p) for p in SAVED if f"format{version}" in p.parent.name))

    assert kinds(2) == {"s", "step", "a", "product", "tree", *PIECES[:4]}
    every = {*(shapes.label for shapes in SAVED_SHAPES), *PIECES} - {BinnedDetailPiece}
    every |= {("tied", "a"), ("tied", "c"), ("pair", True), ("pair", False)}
    for version in range(3, FORMAT_VERSION + 1):
        assert kinds(version) == every


def test_a_file_holds_no_pickle_and_no_rows(tmp_path):
    case = make_case(n=20_000)
    case.rgam().save(tmp_path / "model")
    members = members_of(tmp_path / "model")
    del members["manifest.json"]
    arrays = {name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in members.items()}
    assert [name for name, array in arrays.items() if array.size > 5000] == [
        "state.folds.codes.npy"
    ]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    fit, path = make_case().rgam(), tmp_path / "model"
    path.write_bytes(b"old")

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model"):
        fit.save(path)
    assert (os.listdir(tmp_path), path.read_bytes()) == (["model"], b"old")


def replacing(name, make):
    def spoil(path):
        members = members_of(path)
        write_members(path, members | {name: make(members[name])})

    return spoil


def changed_array(change):
    return lambda data: as_npy(change(np.load(io.BytesIO(data))))


def huge_header(data):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def bomb(path):
    write_members(
        path, members_of(path) | {"state.dev_ratio.npy": bytes(10**7)}, zipfile.ZIP_DEFLATED
    )


SPLINES = "state.model.basis.built.0"
DAMAGE = {
    "empty": (lambda path: path.write_bytes(b""), "not a relgam model"),
    "cut off": (lambda path: path.write_bytes(path.read_bytes()[:-30]), "cut off"),
    "pickle": (lambda path: path.write_bytes(pickle.dumps({})), "not a relgam model"),
    "other zip": (lambda path: write_members(path, {"a.npy": as_npy([1])}), "no manifest"),
    "newer": (
        replacing("manifest.json", lambda m: json.dumps(json.loads(m) | {"format_version": 99})),
        "format version 99.*upgrade",
    ),
    "bomb": (bomb, "oversized"),
    "huge header": (replacing("state.dev_ratio.npy", huge_header), "array size"),
    "objects": (
        replacing("state.dev_ratio.npy", changed_array(lambda a: a.astype(object))),
        "array type",
    ),
    "knot count": (
        replacing(f"{SPLINES}.shapes.counts.npy", changed_array(lambda a: a + 999)),
        "knot counts",
    ),
    "input column": (
        replacing(f"{SPLINES}.inputs.npy", changed_array(lambda a: a + 999)),
        "inputs",
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_bad_files_are_refused_by_name(kind, tmp_path):
    path, (spoil, words) = tmp_path / "my-model.bin", DAMAGE[kind]
    make_case().rgam().save(path)
    spoil(path)
    with pytest.raises(ValueError, match=f"my-model.bin.*{words}"):
        relgam.load(path)


POSIX = pytest.mark.skipif(os.name != "posix", reason="permissions and pipes as on POSIX")


@POSIX
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_permissions(mode, tmp_path):
    path = tmp_path / "model"
    path.touch()
    path.chmod(mode)
    make_case().rgam().save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


@POSIX
def test_a_pipe_is_written_to_and_not_replaced(tmp_path, monkeypatch):
    fit, pipe = make_case().rgam(), tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        fit.save(pipe)
    (tmp_path / "copy").write_bytes(received.result())
    assert_array_equal(relgam.load(tmp_path / "copy").beta, fit.beta)
    monkeypatch.setattr(destination, "READER_WAIT_SECONDS", 0)
    with pytest.raises(OSError, match="nothing is reading"):
        fit.save(pipe)
    assert pipe.is_fifo()


def test_integers_are_saved_with_64_bits_and_read_with_any(tmp_path):
    case, path = make_case(), tmp_path / "model"
    fit = case.rgam(foldid=case.foldid.astype(np.int32))
    fit.save(path)
    members = members_of(path)
    arrays = {n: np.load(io.BytesIO(data)) for n, data in members.items() if n.endswith("npy")}
    integers = {name: array for name, array in arrays.items() if array.dtype.kind == "i"}
    assert {array.dtype for array in integers.values()} == {np.dtype(np.int64)}
    write_members(path, members | {n: as_npy(a.astype(np.int32)) for n, a in integers.items()})
    assert_array_equal(relgam.load(path).predict(case.x), fit.predict(case.x))


@pytest.mark.parametrize("path", [p for p in SAVED if "format1" in p.parts], ids=lambda p: p.stem)
def test_the_new_methods_work_on_files_of_format_1(path, tmp_path):
    result, x = relgam.load(path), pd.read_csv(path.with_name("x.csv"))
    fit, offset = getattr(result, "glmfit", result), 0 if path.stem == "poisson" else None
    assert_allclose(
        fit.predict(x, 0, "terms", offset).sum(axis=1), fit.predict(x, 0, newoffset=offset)
    )
    table, training = fit.contrasts().set_index("feature"), make_table(n=60).x
    assert_allclose(
        table.loc["age", ["from", "to"]].tolist(), training.age.quantile([0.25, 0.75]), atol=0.06
    )
    assert table.loc["smoker", ["from", "to"]].tolist() == [0, 1]
    assert ("Deviance explained" in str(result)) == (result is not fit)
    assert str(through_file(result, tmp_path / "again")) == str(result)
