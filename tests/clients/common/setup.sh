# shellcheck shell=bash
# Sourced by each suite's `run`. It installs pinned clients outside the checkout.

clients=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export MORTISE_CACHE=${MORTISE_CACHE:-$HOME/.cache/mortise}
MORTISE_DIST=$(realpath --canonicalize-missing "${MORTISE_DIST:-$clients/../../target/dist}")
export MORTISE_DIST
export PYTHONPATH=$clients/common
export PYTHONDONTWRITEBYTECODE=1
export NO_PROXY=127.0.0.1,localhost no_proxy=127.0.0.1,localhost
venv=$MORTISE_CACHE/venv
mkdir -p "$MORTISE_CACHE"

# install_python REQUIREMENTS: adds them to the virtual environment that all suites share.
install_python() (
    flock 9
    [[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$1" >&2
) 9>"$MORTISE_CACHE/venv.lock"

# install_jar GROUP:ARTIFACT:VERSION[:jar:CLASSIFIER]: prints the path of that one jar.
install_jar() (
    flock 9
    jar=$MORTISE_CACHE/jars/${1//:/-}.jar
    if [[ ! -f $jar ]]; then
        mkdir -p "$jar.new"
        (cd "$jar.new" && mvn --batch-mode --quiet dependency:copy -Dartifact="$1" \
            -DoutputDirectory=.) >&2 || return
        mv "$jar.new"/*.jar "$jar"
        rm -r "$jar.new"
    fi
    echo "$jar"
) 9>"$MORTISE_CACHE/maven.lock"

# install_npm PACKAGE@VERSION: prints the path of its node_modules.
install_npm() (
    flock 9
    folder=$MORTISE_CACHE/${1//[@\/]/-}
    if [[ ! -d $folder ]]; then
        mkdir -p "$folder.new"
        npm install --prefix "$folder.new" --ignore-scripts --no-audit --no-fund \
            --loglevel=error "$1" >&2 || return
        mv "$folder.new" "$folder"
    fi
    echo "$folder/node_modules"
) 9>"$MORTISE_CACHE/npm.lock"

# install_conda PACKAGE=VERSION: prints the folder that has it, from conda-forge.
install_conda() (
    flock 9
    folder=$MORTISE_CACHE/${1//=/-}
    if [[ ! -f $folder/installed ]]; then
        rm -rf "$folder"
        micromamba create --yes --quiet --prefix "$folder" --channel conda-forge "$1" >&2 || return
        touch "$folder/installed"
    fi
    echo "$folder"
) 9>"$MORTISE_CACHE/conda.lock"

# install_wheel PROFILE: builds the package `mortise` into $MORTISE_CACHE/wheels, and installs it.
install_wheel() {
    local pip=("$venv/bin/pip" --quiet --disable-pip-version-check)
    rm -rf "$MORTISE_CACHE/wheels"
    # A folder of its own: Cargo gives a plugin's library the same file name in every workspace, so
    # this build would replace those of the main one.
    CARGO_TARGET_DIR=$MORTISE_CACHE/wheel-target PATH=$venv/bin:$PATH \
        "${pip[@]}" wheel --no-build-isolation --wheel-dir "$MORTISE_CACHE/wheels" \
        --config-settings "build-args=--profile=$1" "$clients/../../bindings/python"
    flock "$MORTISE_CACHE/venv.lock" "${pip[@]}" install --force-reinstall "$MORTISE_CACHE"/wheels/*.whl
}

trino_version=476

# install_trino: prints the folder of a Trino server whose only plugin is tpch.
install_trino() (
    flock 9
    folder=$MORTISE_CACHE/trino-server-$trino_version
    if [[ ! -d $folder ]]; then
        rm -rf "$folder.new"
        mkdir -p "$folder.new"
        cd "$folder.new" || return
        for artifact in "trino-server-core:$trino_version:tar.gz" "trino-tpch:$trino_version:zip"; do
            mvn --batch-mode --quiet dependency:copy -Dartifact="io.trino:$artifact" \
                -DoutputDirectory=. >&2 || return
        done
        tar --extract --strip-components=1 --file trino-server-core-*.tar.gz || return
        # Plugins that the queries do not use would only add to its memory.
        rm -r plugin/*
        (cd plugin && jar --extract --file ../trino-tpch-*.zip) || return
        rm ./*.tar.gz ./*.zip
        mv "$folder.new" "$folder"
    fi
    echo "$folder"
) 9>"$MORTISE_CACHE/maven.lock"

# java_for_trino: prints the home of a JDK of version 24 or later, and installs one if there is none.
java_for_trino() {
    local home
    for home in "${JAVA_HOME:-}" /usr/lib/jvm/*; do
        if [[ -x $home/bin/javac ]] && grep -qsE '^JAVA_VERSION="(2[4-9]|[3-9][0-9])' "$home/release"; then
            echo "$home"
            return
        fi
    done
    echo "$(install_conda openjdk=25)/lib/jvm"
}

# require_go: installs Go unless the machine has it.
require_go() {
    command -v go >/dev/null || PATH=$(install_conda go-nocgo=1.26)/bin:$PATH
}

require_dist() {
    if [[ ! -x $MORTISE_DIST/bin/mortise ]]; then
        echo "$MORTISE_DIST has no bin/mortise: run 'cargo xtask dist --debug'" >&2
        exit 1
    fi
}

# run_pytest FOLDER [ARGUMENT...]
run_pytest() {
    (cd "$1" && "$venv/bin/python" -m pytest -p no:cacheprovider --quiet --durations=5 "${@:2}")
}
