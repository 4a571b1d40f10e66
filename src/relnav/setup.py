from setuptools import find_packages, setup

setup(
    name="relnav",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/relnav"]),
        ("share/relnav", ["package.xml"]),
    ],
    package_data={
        "": [
            "py.typed",
            "*.css",
            "*.html",
            "*.js",
            "*.yaml",
            "definitions/*.msg",
            "scenarios/*.yaml",
        ]
    },
    entry_points={"console_scripts": ["relnav = relnav.cli.main:main"]},
)
