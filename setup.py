"""Pass the metadata in settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

config = ConfigParser(default_section="unused")
config.read(Path(__file__).with_name("settings.ini"), encoding="utf-8")
settings = config["DEFAULT"]

setup(
    description=settings["description"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(", "),
    packages=find_packages(include=["optholdout*"]),
    package_data={"optholdout": ["py.typed"]},
    install_requires=settings["requirements"].split(),
    extras_require={name: packages.split() for name, packages in config["extras"].items()},
    entry_points={
        "console_scripts": settings["console_scripts"].split(),
        "nbdev": ["optholdout=optholdout._modidx:d"],
    },
)
