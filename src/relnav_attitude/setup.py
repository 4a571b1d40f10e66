from setuptools import find_packages, setup

setup(
    name="relnav_attitude",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_attitude"]),
        ("share/relnav_attitude", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["attitude_node = relnav_attitude.main:attitude_node"]},
)
