from setuptools import find_packages, setup

setup(
    name="relnav_vicon",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_vicon"]),
        ("share/relnav_vicon", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["vicon_node = relnav_vicon.main:vicon_node"]},
)
