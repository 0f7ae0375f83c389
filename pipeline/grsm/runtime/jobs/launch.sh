#!/bin/sh
# Starts a job on the head: launch.sh REQUEST
#
# Ray runs a job's command with the head's PATH, where `python` may be missing or another one, as
# after `.venv/bin/ray start`. The raylet's command line names the Python that Ray itself uses.

python_of_raylet() {
    process=$PPID
    while [ -r "/proc/$process/cmdline" ]; do
        tr '\0' '\n' < "/proc/$process/cmdline" |
            sed -n -e 's/^--python_worker_command="\([^"]*\)".*/\1/p' \
                -e 's/^--python_worker_command=\([^" ]*\) .*/\1/p' | grep . && return
        process=$(sed -n 's/^PPid:[[:space:]]*//p' "/proc/$process/status")
    done
}

for python in "$(python_of_raylet)" python python3; do
    if "$python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("ray"))' 2> /dev/null
    then
        exec "$python" -m grsm.cli.on_head "$@"
    fi
done
echo "Error: the head has no Python with Ray on its PATH ($PATH)." \
    "Activate the environment that holds Ray and grsm, and start the head again."
exit 1
