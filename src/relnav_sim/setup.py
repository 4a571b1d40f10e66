from setuptools import find_packages, setup

setup(
    name="relnav_sim",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav_sim"]),
        ("share/relnav_sim", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "sim_node = relnav_sim.main:sim_node",
            "sim_pixart_node = relnav_sim.main:sim_pixart_node",
            "player_node = relnav_sim.main:player_node",
        ]
    },
)
