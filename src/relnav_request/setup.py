from setuptools import find_packages, setup

setup(
    name="relnav_request",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_request"]),
        ("share/relnav_request", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["request_node = relnav_request.main:request_node"]},
)
