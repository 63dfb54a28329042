import os
import subprocess
import sys
import tomllib

from tests.conftest import ROOT


def test_every_package_is_installed_below_sni():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {"baselines"}
    for top in ("sni", "baselines", "conf", "data_scripts", "experiments"):
        for folder, _, files in os.walk(ROOT / top):  # which follows no links
            if "__init__.py" in files and not folder.endswith("top_level"):
                name = os.path.relpath(folder, ROOT).replace(os.sep, ".")
                folders.add(name if top == "sni" else f"sni.{name}")
    assert set(listed["packages"]) == folders


def test_it_runs_without_a_cache_folder_and_writes_no_machine_code_beside_itself(tmp_path):
    (tmp_path / "file").touch()
    nowhere = {name: str(tmp_path / "file" / "below") for name in ("HOME", "XDG_CACHE_HOME")}
    program = (
        "import numpy, sni.kernels.linalg as linalg\n"
        "assert linalg.inner(numpy.ones(3), numpy.ones(3)) == 3\n"
        "assert linalg.inner.stats.cache_path is None"
    )
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | nowhere
    assert subprocess.run([sys.executable, "-c", program], env=environment).returncode == 0


def test_importing_sni_loads_none_of_the_slow_libraries():
    slow = {"hydra", "matplotlib", "mlflow", "pandas", "scipy.stats", "sklearn"}
    program = f"import sys, sni; print(*{slow} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
