# shellcheck shell=bash
# What the scenarios with several containers do from outside. run.sh removes whatever bears its label.
# shellcheck source=docker-test/checks.sh
. ./checks.sh

# on HOST COMMAND...: runs a program, or a function of the library, in that container
library=host.sh
on() { docker exec -i "$RUN-$1" bash -c '. "/test/$0"; trap - ERR; "$@"' "$library" "${@:2}"; }

# on_script HOST: the same, for the lines on standard input
on_script() { on "$1" eval "$(cat)" < /dev/null; }
