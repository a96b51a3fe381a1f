"""What the compiled modules were built for. CMake writes the module from cmake/build_info.in."""

PYTHON: str
PYTHON_VERSION: tuple[int, int]
PYBIND11_VERSION: tuple[int, int]
