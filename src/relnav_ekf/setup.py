from setuptools import find_packages, setup

setup(
    name="relnav_ekf",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_ekf"]),
        ("share/relnav_ekf", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["ekf_node = relnav_ekf.main:ekf_node"]},
)
