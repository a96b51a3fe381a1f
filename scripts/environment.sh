# Sourced by scripts/run and scripts/test. `prepare run|test` installs what is missing, builds
# what changed, and exports an environment in which $PYTHON imports gnuradio.uwb_ranging.
# Everything here prints to stderr, so that stdout stays the program's own.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$ROOT/build
PYTHON=$ROOT/.venv/bin/python

say() { echo "uwb-ranging: $*" >&2; }

install_python_packages() {
    [ -x "$PYTHON" ] || /usr/bin/python3 -m venv --system-site-packages "$ROOT/.venv"
    "$PYTHON" -m pip install --quiet "$@" "numpy==$("$PYTHON" -c 'import numpy; print(numpy.__version__)')"
}

is_built() {
    [ -e "$BUILD/built" ] && [ -z "$(cd "$ROOT" &&
        find CMakeLists.txt lib include python/bindings python/CMakeLists.txt tests/native \
            -newer "$BUILD/built" -print -quit)" ] &&
        [ -z "$(find "$ROOT/python/uwb_ranging" -maxdepth 0 -newer "$BUILD/built")" ]
}

build() {
    say "building"
    touch "$BUILD/building"
    [ -e "$BUILD/build.ninja" ] || cmake -S "$ROOT" -B "$BUILD" -G Ninja \
        -DPYTHON_EXECUTABLE="$PYTHON" -DUWB_RANGING_WERROR=ON -DUWB_RANGING_TESTS=ON
    cmake --build "$BUILD" -j "$(nproc)"
    mv "$BUILD/building" "$BUILD/built"
}

prepare() {
    mkdir -p "$BUILD"
    [ -x "$PYTHON" ] || install_python_packages -r "$ROOT/scripts/requirements.txt" >&2
    is_built || (flock 9; is_built || build) 9>"$BUILD/lock" >&2
    export PYTHONPATH=$BUILD/site${PYTHONPATH:+:$PYTHONPATH}
    export GRC_BLOCKS_PATH=$ROOT/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
}
