from glob import glob

from setuptools import find_packages, setup

setup(
    name="relnav_bringup",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_bringup"]),
        ("share/relnav_bringup", ["package.xml"]),
        ("share/relnav_bringup/launch", glob("launch/*.launch.py")),
        ("share/relnav_bringup/config", glob("config/*.*")),
    ],
    entry_points={
        "relnav.ros": [
            "demo = relnav_bringup.demo:fly",
            "play = relnav_bringup.commands:play",
            "up = relnav_bringup.commands:up",
        ]
    },
)
