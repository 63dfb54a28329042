import os
import subprocess
import sys
import tomllib

from tests.conftest import ROOT


def test_every_package_is_installed_below_sni():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = set()
    for top in ("sni", "baselines", "conf", "data_scripts", "experiments"):
        for folder, _, files in os.walk(ROOT / top):  # which follows no links
            if "__init__.py" in files:
                name = os.path.relpath(folder, ROOT).replace(os.sep, ".")
                folders.add(name if top == "sni" else f"sni.{name}")
    assert set(listed["packages"]) == folders


def test_importing_sni_loads_none_of_the_slow_libraries():
    slow = {"hydra", "matplotlib", "mlflow", "pandas", "scipy.stats", "sklearn"}
    program = f"import sys, sni; print(*{slow} & sys.modules.keys())"
    assert (
        subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120).split()
        == []
    )
