from setuptools import find_packages, setup

setup(
    name="relnav_frames",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_frames"]),
        ("share/relnav_frames", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "frames_node = relnav_frames.main:frames_node",
            "markers_node = relnav_frames.main:markers_node",
        ]
    },
)
