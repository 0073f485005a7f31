# shellcheck shell=bash
# The sshd scenario, with the RPM and its authselect profile.
(
    # shellcheck source=docker-test/authselect/machine.sh
    . /test/authselect/machine.sh
) || exit
exec bash /test/one-host/sshd.sh
