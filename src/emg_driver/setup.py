from setuptools import find_packages, setup

NAME = "emg_driver"
PROGRAMS = ("analog_emg", "brainflow", "fsr", "imu", "lsl", "mindrove", "myo")

setup(
    name=NAME,
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": [f"{name}_node = {NAME}.driver_node:main" for name in PROGRAMS]},
)
