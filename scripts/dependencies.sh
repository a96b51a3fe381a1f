# shellcheck shell=bash
# The part of environment.sh that installs packages. Arguments are groups of packages.txt.

# The names in one column of packages.txt: `listed_packages COLUMN GROUP...`.
listed_packages() {
    awk -v column="$1" -v groups=" ${*:2} " \
        'NF && index(groups, " " $1 " ") && $column != "-" && !seen[$column]++ { print $column }' \
        "$ROOT/scripts/packages.txt"
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

is_debian_installed() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null) == installed* ]]
}

install_debian_packages() {
    local package missing=() how=""
    for package in $(listed_packages 2 "$@"); do
        # A GNU Radio built from source must not get a packaged one beside it.
        if [[ $package == gnuradio* && -x /usr/local/bin/gnuradio-config-info ]]; then continue; fi
        is_debian_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
        how=", through sudo"
    fi
    say "installing with apt-get$how: ${missing[*]}"
    as_root apt-get update -q || say "going on with the package lists that could be read"
    local quietly=(env DEBIAN_FRONTEND=noninteractive)
    # apt-get refuses to work after an interrupted installation.
    [ -z "$(dpkg --audit)$(ls /var/lib/dpkg/updates)" ] ||
        as_root "${quietly[@]}" dpkg --configure --pending || true
    as_root "${quietly[@]}" apt-get install -qy --no-install-recommends \
        -o DPkg::Lock::Timeout=600 "${missing[@]}"
}

conda_installer() {
    type -P "${MAMBA_EXE:-mamba}" || type -P "${CONDA_EXE:-conda}" || type -P micromamba
}

install_conda_packages() {
    local package installer missing=()
    for package in $(listed_packages 3 "$@"); do
        compgen -G "$PREFIX/conda-meta/$package-[0-9]*.json" >/dev/null || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    installer=$(conda_installer) || die "install these into $PREFIX from conda-forge: ${missing[*]}"
    say "installing into $PREFIX from conda-forge: ${missing[*]}"
    "$installer" install --yes --prefix "$PREFIX" --override-channels --channel conda-forge \
        "${missing[@]}"
}

require_recent_python() {
    "$BASE_PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        die "$BASE_PYTHON is not Python 3.11 or newer; docs/guide/install.md shows how conda gives one"
}

make_venv() {
    if [ "$PYTHON" -ef "$BASE_PYTHON" ] && [ -x "$VENV/bin/pip" ] &&
        grep -qs '^include-system-site-packages = true' "$VENV/pyvenv.cfg"; then
        return
    fi
    say "making a Python environment in $VENV"
    rm -f "$VENV"/bin/python*
    "$BASE_PYTHON" -m venv --system-site-packages "$VENV"
}

# pyproject.toml's dependencies, and its extras that are named like the groups.
python_requirements() {
    "$PYTHON" -I - "$ROOT/pyproject.toml" "$@" <<'PYTHON'
import sys, tomllib

with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
extras = [line for group in sys.argv[2:] for line in project["optional-dependencies"].get(group, [])]
print(*project["dependencies"], *extras, sep="\n")
PYTHON
}

install_python_packages() {
    local numpy requirements
    # Left free, pip may fetch a NumPy that GNU Radio's bindings cannot load.
    numpy=$("$BASE_PYTHON" -I -c 'import numpy; print(numpy.__version__)')
    mapfile -t requirements < <(python_requirements "$@")
    say "checking the Python packages in $VENV"
    "$PYTHON" -m pip install --quiet --disable-pip-version-check --no-warn-script-location \
        "numpy==$numpy" "${requirements[@]}"
}

dependency_stamp() {
    local checksum
    checksum=$({ platform_identity && cat "$ROOT"/{pyproject.toml,scripts/packages.txt}; } | cksum)
    echo "$VENV/installed/${checksum%% *}"
}

has_dependencies() {
    local group stamp
    stamp=$(dependency_stamp)
    for group; do [ -e "$stamp-$group" ] || return 1; done
    [ "$PYTHON" -ef "$BASE_PYTHON" ]
}

install_dependencies() {
    local group stamp
    # Where it can be known, before hundreds of packages are installed in vain.
    [ ! -e "$BASE_PYTHON" ] || require_recent_python
    if [ "$PLATFORM" = conda ]; then
        install_conda_packages "$@"
    elif command -v apt-get >/dev/null; then
        install_debian_packages "$@"
    else
        say "no apt-get here: install the equivalents of $(listed_packages 2 "$@" | xargs)"
    fi
    require_recent_python
    make_venv
    install_python_packages "$@"
    stamp=$(dependency_stamp)
    mkdir -p "${stamp%/*}"
    for group; do touch "$stamp-$group"; done
}
