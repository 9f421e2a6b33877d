"""Installs configs/ and experiments/ inside the ``sim`` package; the rest is in pyproject.toml."""

from setuptools import find_packages, setup

FOLDERS = {"sim": "sim", "sim.configs": "configs", "sim.experiments": "experiments"}

packages = list(FOLDERS)
for package, folder in FOLDERS.items():
    packages += [f"{package}.{name}" for name in find_packages(folder)]

setup(packages=packages, package_dir=FOLDERS, include_package_data=False)
