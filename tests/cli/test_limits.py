"""Each limit refuses a small file that declares too much, and its flag moves it."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import sparse

from fista.files.limits import Limits
from tests.files import savers
from tests.files.savers import saved

X, y = np.random.default_rng(0).normal(size=(12, 3)), np.arange(12.0)
TABLE = pd.DataFrame({"a": X[:, 0], "kind": list("uvw") * 4, "y": y})
CSV = TABLE.to_csv(index=False).encode()
XLSX = savers.xlsx(Sheet=[list(TABLE.columns), *TABLE.to_numpy().tolist()])
FRAMES = np.random.default_rng(0).integers(0, 256, (5, 8, 8), dtype=np.uint8)
MOVIE = saved(
    lambda file: Image.fromarray(FRAMES[0]).save(
        file, "GIF", save_all=True, append_images=map(Image.fromarray, FRAMES[1:])
    )
)
FIT, DENOISE, SEPARATE = "fit {} --alpha 1", "denoise {} -o out.png", "separate {} -o parts"
SMALL = {
    "gzip": (FIT, "bytes", gzip.compress(CSV)),
    "bzip2": (FIT, "bytes", bz2.compress(CSV)),
    "xz": (FIT, "bytes", lzma.compress(CSV)),
    "zip": (FIT, "bytes", savers.zipped({"a.csv": CSV})),
    "xlsx": (FIT, "bytes", XLSX),
    "parquet": (FIT, "bytes", TABLE.to_parquet()),
    "npz": (FIT, "bytes", savers.npz(X=X, y=y)),
    "mat 7": (FIT, "bytes", savers.mat7(X=X, y=y)),
    "mat 7.3": (FIT, "bytes", savers.mat73(X=X, y=y)),
    "stack by columns": (SEPARATE, "bytes", savers.npz(frames=np.asfortranarray(FRAMES))),
    "indicators": (FIT, "cells", CSV),
    "sheet": (FIT, "cells", XLSX),
    "parquet cells": (FIT, "cells", TABLE.to_parquet()),
    "npz cells": (FIT, "cells", savers.npz(X=X, y=y)),
    "mat cells": (FIT, "cells", savers.mat5(X=X, y=y)),
    "svmlight": (FIT, "dimension", b"1 1:1\n2 9:1\n"),
    "sparse mat": (FIT, "dimension", savers.mat7(X=sparse.csc_array(X), y=y)),
    "levels": (FIT, "categories", CSV),
    "classes": (f"{FIT} --target kind --loss multinomial", "categories", CSV),
    "picture": (DENOISE, "pixels", saved(lambda file: np.save(file, FRAMES[0]))),
    "stack's pixels": (SEPARATE, "pixels", savers.npz(frames=FRAMES)),
    "movie's pixels": (SEPARATE, "pixels", MOVIE),
    "stack": (SEPARATE, "frames", savers.npz(frames=FRAMES)),
    "movie": (SEPARATE, "frames", MOVIE),
}


def assert_refused(result, limit, case):
    status, messages = result
    assert status == 2, (case, messages)
    assert re.search(rf"Error: .* the limit is [\d,]+\. .*--max-{limit} ", messages), (
        case,
        messages,
    )


def test_each_limit_is_moved_by_the_flag_that_its_message_names(run_capped):
    commands = []
    for name, (command, limit, content) in SMALL.items():
        Path(name).write_bytes(content)
        words = [word.format(name) for word in command.split()]
        commands += [[*words, f"--max-{limit}", count] for count in ("2", "100000")]
    results = run_capped(commands)
    for name, low, high in zip(SMALL, results[::2], results[1::2], strict=True):
        assert_refused(low, SMALL[name][1], name)
        assert high[0] == 0, (name, high)


def npy_header(*shape):
    file = io.BytesIO()
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def png_header(side):
    content = bytearray(saved(lambda file: Image.fromarray(FRAMES[0]).save(file, "PNG")))
    struct.pack_into(">II", content, 16, side, side)
    struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    return content


def test_what_is_past_a_default_limit_is_refused_before_the_memory_is_taken(run_capped):
    def unwritten(root):
        root.create_dataset("X", (10**6, 10**6), "f8", chunks=(9, 9)).attrs["MATLAB_class"] = (
            "double"
        )

    market, zipped = b"%%MatrixMarket matrix ", bytearray(savers.zipped({"a.csv": CSV}))
    struct.pack_into("<I", zipped, zipped.rindex(b"PK\1\2") + 24, 4 * 10**9)
    names = "".join(f"{n % 1500}x,{n}\n" for n in range(3000))
    bombs = {
        "gzip": (FIT, "bytes", gzip.compress(bytes(2**24)) * 200),
        "zip": (FIT, "bytes", zipped),
        "dense mtx": (FIT, "cells", market + b"array real general\n100000 100000\n1\n"),
        "entries": (FIT, "cells", market + b"coordinate real general\n9 9 9000000000\n"),
        "wide mtx": (FIT, "dimension", market + b"coordinate real general\n9 2000000000 0\n"),
        "tall mat": (FIT, "dimension", savers.mat7(X=sparse.csc_array((2 * 10**9, 2)))),
        "mat 7.3": (FIT, "cells", savers.mat73(unwritten)),
        "svmlight": (FIT, "dimension", b"1 1:1\n2 2000000000:1\n"),
        "far cell": (
            FIT,
            "cells",
            savers.edited(
                savers.edited(XLSX, b'"C13"', b'"XFD99999"'), b'row r="13"', b'row r="99999"'
            ),
        ),
        "levels": (FIT, "categories", f"town,y\n{names}".encode()),
        "png": (DENOISE, "pixels", png_header(60_000)),
        "frames": (SEPARATE, "frames", npy_header(10**9, 8, 8)),
        "frame": (SEPARATE, "pixels", npy_header(9, 10**5, 10**5)),
        "y4m": (SEPARATE, "pixels", b"YUV4MPEG2 W16000 H16000 F25:1 Cmono\nFRAME\n"),
    }
    for name, (*_, content) in bombs.items():
        Path(name).write_bytes(content)
    results = run_capped([[w.format(name) for w in bombs[name][0].split()] for name in bombs])
    for name, result in zip(bombs, results, strict=True):
        assert_refused(result, bombs[name][1], name)


@pytest.mark.parametrize(("name", "default"), asdict(Limits()).items())
def test_the_manual_states_each_default(name, default):
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text(encoding="utf-8")
    assert f"| `--max-{name}` | {default:,} |" in page
