from setuptools import find_packages, setup

setup(
    name="relnav_zed",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_zed"]),
        ("share/relnav_zed", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["zed_node = relnav_zed.main:zed_node"]},
)
