from setuptools import find_packages, setup

setup(
    name="relnav_ros",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_ros"]),
        ("share/relnav_ros", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["shared_nodes = relnav_ros.process:shared_nodes"]},
)
