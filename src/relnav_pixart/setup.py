from setuptools import find_packages, setup

setup(
    name="relnav_pixart",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_pixart"]),
        ("share/relnav_pixart", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["pixart_node = relnav_pixart.main:pixart_node"]},
)
