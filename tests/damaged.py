"""Seeded damage to model files, each of which must be refused or work."""

import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from generated import a_stratum, pick
from support import total_of_terms
from write_saved import fits_of

import relgam

SAVED = sorted((Path(__file__).parent / "saved").glob("*/*.rgam"))


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_members(path, members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def as_npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def _spoil_bytes(data, rng):
    start, data = int(rng.integers(len(data))), bytearray(data)
    flipped = bytes([data[start] ^ 1 << int(rng.integers(8))])
    tails = (
        b"",
        flipped + data[start + 1 :],
        rng.bytes(40) + data[start + 40 :],
        data[start + 9 :],
    )
    return bytes(data[:start] + pick(rng, *tails))


@np.errstate(over="ignore")  # in an array of single precision
def _spoil_array(data, rng):
    array = np.load(io.BytesIO(data))
    if array.size and array.dtype.kind in "if" and rng.random() < 0.6:
        bad = (np.nan, np.inf, 0, -1e30, 1e150) if array.dtype.kind == "f" else (-1, 0, 1, 3, 2**40)
        array.flat[rng.integers(array.size)] = pick(rng, *bad)
        return as_npy(array)
    shapes = (array[:-1], array[..., :-1], array.T, array[None], array[::-1], array.astype(object))
    return as_npy(pick(rng, *shapes, array.astype("U3"), np.zeros(array.shape, np.float32)))


def _spoil_manifest(node, rng):
    if not isinstance(node, dict | list) or not node or rng.random() < 0.1:
        return pick(rng, None, -1, 0, 10**30, 0.5, "cox", "state.dev_ratio", [], {}, True)
    key = pick(rng, *(node if isinstance(node, dict) else range(len(node))))
    key = "state" if isinstance(node, dict) and "state" in node and rng.random() < 0.8 else key
    if rng.random() < 0.1:
        del node[key]
    else:
        node[key] = _spoil_manifest(node[key], rng)
    return node


def check_damaged_file(seed, folder):
    """Two thirds of the files get fresh checksums, so that the checks behind those are reached."""
    rng, path = np.random.default_rng(seed), Path(folder, f"damaged-{seed}.rgam")
    source = pick(rng, *SAVED)
    members = members_of(source)
    if seed % 3 == 0:
        path.write_bytes(_spoil_bytes(source.read_bytes(), rng))
    else:
        name = pick(rng, *list(members)[1:])
        if seed % 3 == 1:
            members[name] = _spoil_array(members[name], rng)
        else:
            manifest = _spoil_manifest(json.loads(members["manifest.json"]), rng)
            members["manifest.json"] = json.dumps(manifest).encode()
        write_members(path, members)
    try:
        result = relgam.load(path)
    except ValueError as error:
        assert path.name in str(error)
        return "refused"
    finally:
        path.unlink()

    fit = fits_of(result)[1]
    x = pd.read_csv(source.with_name("x.csv")).to_numpy()
    offset = 0 if fit._state.training.has_offset else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert not np.isnan(fit.predict(x, newoffset=offset)).any()
        assert str(result)
        assert str(fit.contrasts())
        assert len(fit.effects()) >= fit.p
        if isinstance(fit, relgam.BayesRGAMFit):
            assert not fit.band(x, 1).isna().any(axis=None)
        else:
            assert len(fit.coef()) == len(fit.beta) + 1
            assert not np.isnan(total_of_terms(fit, x, -1)).any()
        if fit.family == "cox":
            curves = fit.predict_survival(x, newoffset=offset, strata=a_stratum(fit))
            assert not np.isnan(curves).any()
    return "loaded"
