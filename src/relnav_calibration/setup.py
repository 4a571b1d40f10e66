from setuptools import find_packages, setup

setup(
    name="relnav_calibration",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_calibration"]),
        ("share/relnav_calibration", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": ["calibration_node = relnav_calibration.main:calibration_node"]
    },
)
