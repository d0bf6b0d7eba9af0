"""Builds the Python package for pip. CMake builds the extension, with the library inside it, and netobj-stubgen."""
import os
import re
import shlex
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildWithCMake(build_ext):
    def build_extension(self, extension: Extension) -> None:
        self.spawn(["cmake", "-S", ".", "-B", self.build_temp, "-DCMAKE_BUILD_TYPE=Release", "-DNETOBJ_TESTS=OFF",
                    "-DNETOBJ_COMMAND=OFF", "-DNETOBJ_DAEMON=OFF", "-DNETOBJ_PYTHON_PACKAGE=ON",
                    "-DNETOBJ_PYTHON_STATIC=ON", f"-DNETOBJ_PYTHON={sys.executable}",
                    *shlex.split(os.environ.get("CMAKE_ARGS", ""))])
        self.spawn(["cmake", "--build", self.build_temp, "--target", "netobj-python", "netobj-stubgen",
                    "--parallel", str(len(os.sched_getaffinity(0)))])
        self.copy_file(f"{self.build_temp}/python/{self.get_ext_filename(extension.name)}",
                       self.get_ext_fullpath(extension.name))
        self.distribution.data_files = [("bin", [f"{self.build_temp}/bin/netobj-stubgen"])]


setup(version=re.findall(r"project\(netobj VERSION (\S+)", Path("CMakeLists.txt").read_text())[0],
      packages=["netobj"], package_dir={"": "python"}, package_data={"netobj": ["py.typed", "*.pyi"]},
      ext_modules=[Extension("netobj._native", sources=[])], cmdclass={"build_ext": BuildWithCMake},
      options={"build": {"build_base": "build/setuptools"}})
