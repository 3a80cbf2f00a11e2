#!/usr/bin/env bash
# The main job and a live recalibration on each ROS 2 that has wheels, and on both executors.
# Arguments go to pytest. ONLY=NAME runs one of: kilted, kilted-plain, jazzy, humble-like.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -n "${ROS_DISTRO:-}" ]; then
    echo "error: this installs its own ROS 2; use a terminal in which none is sourced" >&2
    exit 1
fi

jazzy_environment() {
    local folder=$1 python=$2 wanted
    wanted=$(cat pyproject.toml requirements/jazzy.txt scripts/test-ros.sh | cksum)
    if [ "$(cat "$folder/intendon-installed" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing ROS 2 Jazzy into $folder."
        "$python" -m venv "$folder"
        "$folder/bin/python" -m pip install --quiet --requirement requirements/jazzy.txt \
            --editable ".[console]" hypothesis playwright pytest pytest-timeout
        echo "$wanted" >"$folder/intendon-installed"
    fi
    "$folder/bin/python" -m emg_runtime.install.ros_environment
}

# Only the files that hold such tests are collected, because others import libraries that are left out here.
mapfile -t files < <(grep -rl --include='test_*.py' every_distro src bags | sort)
failed=()
for name in ${ONLY:-kilted kilted-plain jazzy humble-like}; do
    echo "=== $name"
    case $name in
    kilted) folder=.venv executor= ;;
    kilted-plain) folder=.venv executor=plain ;;
    jazzy)
        folder=.venv-jazzy executor=
        jazzy_environment $folder "${PYTHON:-python3}"
        ;;
    humble-like)
        # Humble has no wheels. This is its Python and its executor, on Jazzy's.
        folder=.venv-jazzy-3.10 executor=plain
        if ! "${PYTHON_3_10:-python3.10}" -V; then
            echo "error: humble-like needs Python 3.10; name it with PYTHON_3_10=" >&2
            failed+=("$name")
            continue
        fi
        jazzy_environment $folder "${PYTHON_3_10:-python3.10}"
        ;;
    *) echo "error: ONLY must name kilted, kilted-plain, jazzy or humble-like" >&2 && exit 1 ;;
    esac
    INTENDON_EXECUTOR=$executor $folder/bin/pytest "${files[@]}" -m every_distro "$@" || failed+=("$name")
done

[ ${#failed[@]} = 0 ] || { echo "error: failed on ${failed[*]}" >&2; exit 1; }
