from setuptools import find_packages, setup

setup(
    name="relnav_los",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_los"]),
        ("share/relnav_los", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "los_node = relnav_los.main:los_node",
            "tags_node = relnav_los.main:tags_node",
        ]
    },
)
