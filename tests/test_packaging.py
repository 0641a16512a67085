"""The built wheel is whole, and runs away from the checkout."""

import os
import zipfile

from tests.support import ROOT, python


def test_the_wheel(tmp_path):
    built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    assert built.code == 0, built.err
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    sources = [p for p in (ROOT / "src").rglob("*.*") if "__pycache__" not in p.parts]
    assert all((tmp_path / "site" / p.relative_to(ROOT / "src")).exists() for p in sources)
    away = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
    assert str(tmp_path) in python("-c", "import xmodio; print(xmodio.__file__)", **away).out
    assert python("-m", "xmodio", "example", "-o", "plant.toml", **away).code == 0
    example = (ROOT / "examples" / "plant.toml").read_text("utf-8")
    assert (tmp_path / "plant.toml").read_text("utf-8") == example
    assert "Done" in python("-m", "xmodio", "demo", "--seconds", 1, **away).out
