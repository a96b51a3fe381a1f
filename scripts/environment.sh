# shellcheck shell=bash
# Sourced by the scripts beside it. `prepare GROUP...` installs what those groups of packages.txt
# lack, builds what changed, and exports an environment in which $PYTHON imports the module.
# Each step leaves its stamp last, so an interrupted one is taken up again by the next call.

ROOT=$(CDPATH='' cd -P "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$ROOT/build

# Many shells have some conda environment active. Only one that holds GNU Radio is meant for us.
if [ -n "${CONDA_PREFIX:-}" ] && [ -x "$CONDA_PREFIX/bin/gnuradio-config-info" ]; then
    PLATFORM=conda PREFIX=$CONDA_PREFIX VENV=$ROOT/.venv-conda
else
    PLATFORM=system PREFIX=/usr VENV=$ROOT/.venv
fi
BASE_PYTHON=$PREFIX/bin/python3
PYTHON=$VENV/bin/python

say() { echo "uwb-ranging: $*" >&2; }
die() { say "$@"; exit 2; }

# shellcheck source=scripts/dependencies.sh
source "$ROOT/scripts/dependencies.sh"

# Changes when GNU Radio or Python is replaced.
platform_identity() {
    readlink -m "$BASE_PYTHON"
    stat -c '%n %s %Y' {"$PREFIX",/usr/local}/bin/gnuradio-config-info 2>/dev/null || true
}

# Contents rather than dates, which copying a checkout or restoring a file does not keep in order.
# Python source is linked into the build tree, so only its top-level names count.
source_checksums() (
    cd "$ROOT" || exit
    find CMakeLists.txt cmake include lib python/bindings python/CMakeLists.txt tests/native \
        -type f ! -name '.*' ! -name '*.py*' -exec cksum {} + | LC_ALL=C sort
)

build_state() {
    platform_identity
    source_checksums
    find "$ROOT/python/uwb_ranging" -mindepth 1 -maxdepth 1 ! -name '.*' ! -name __pycache__ \
        -printf '%f\n' | LC_ALL=C sort
}

# A copy that followed the links would go on running old Python source.
is_linked() { [ -L "$BUILD/site/gnuradio/uwb_ranging/__init__.py" ]; }

needs_test_programs() { [[ " $* " == *" test "* ]]; }

is_built() {
    if needs_test_programs "$@" && [ ! -d "$BUILD/tests/native" ]; then return 1; fi
    is_linked && build_state | cmp -s - "$BUILD/built"
}

# A finished build runs wherever it is moved, but CMake cannot carry on with it there.
discard_foreign_build() {
    local home
    home=$(echo "$ROOT" && platform_identity)
    if ! is_linked || [ "$home" != "$(cat "$BUILD/home" 2>/dev/null)" ]; then
        find "$BUILD" -mindepth 1 -maxdepth 1 ! -name lock -exec rm -rf {} +
        echo "$home" >"$BUILD/home"
    fi
}

# Ninja goes by dates, and would miss a file that was put back with an older one.
redate_changed_sources() {
    local checksums file
    checksums=$(source_checksums)
    if [ -s "$BUILD/sources" ]; then
        LC_ALL=C comm -13 "$BUILD/sources" - <<<"$checksums" | while read -r _ _ file; do
            [ "$ROOT/$file" -nt "$BUILD/sources" ] || touch "$ROOT/$file"
        done
    fi
    echo "$checksums" >"$BUILD/sources"
}

build() {
    local state options
    state=$(build_state)
    read -ra options <<<"${CMAKE_ARGS:-}"
    if needs_test_programs "$@"; then options+=(-DUWB_RANGING_TESTS=ON); fi
    rm -f "$BUILD/built"
    discard_foreign_build
    redate_changed_sources
    say "building in $BUILD"
    cmake -S "$ROOT" -B "$BUILD" -G Ninja --log-level=WARNING \
        -DPython_EXECUTABLE="$PYTHON" "${options[@]}"
    cmake --build "$BUILD" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
    echo "$state" >"$BUILD/built"
}

set_up() (
    trap '[ $? = 0 ] || die "the set-up did not finish; docs/guide/install.md may help"' EXIT
    mkdir -p "$BUILD"
    exec 9>"$BUILD/lock"
    flock --nonblock 9 || { say "waiting for another set-up of this checkout" && flock 9; }
    if [ $PLATFORM = system ] && [ -n "${CONDA_PREFIX:-}" ]; then
        say "the active conda environment has no GNU Radio, so the system's is used"
        PATH=/usr/bin:$PATH
    fi
    has_dependencies "$@" || install_dependencies "$@"
    is_built "$@" || build "$@"
)

prepare() {
    if ! has_dependencies "$@" || ! is_built "$@"; then
        # Standard input and output belong to the program.
        set_up "$@" </dev/null >&2
    fi
    export PYTHONPATH=$BUILD/site${PYTHONPATH:+:$PYTHONPATH}
    export GRC_BLOCKS_PATH=$ROOT/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
}
