#!/bin/bash
# Usage: base-image.sh IMAGE [SUITE PACKAGES]
# Builds a Docker image with debootstrap from this machine's apt source, so no image registry is needed.
# By default it is this machine's release, with the packages of packages.txt and the Python
# packages of requirements.txt. Otherwise it is the release SUITE, with those in the file PACKAGES.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
# shellcheck source=/dev/null
own_suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
image=$1 suite=${2-$own_suite} packages=${3-$here/packages.txt}

# shellcheck disable=SC2016 # apt expands these itself
source_field() { apt-get indextargets --format "\$($1)" "Release: $own_suite" 'Identifier: Packages'; }
[ -n "$(source_field REPO_URI)" ] || apt-get update -qq
mirror=$(source_field REPO_URI | sed -n 1p)
components=$(source_field COMPONENT | sort -u | paste -sd,)
[ -n "$mirror" ] || { echo "apt has no source for $own_suite." >&2; exit 1; }

root=$(mktemp -d /var/tmp/pwhash-base.XXXXXX)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

mkdir -p "$root"/etc/{dpkg/dpkg.cfg.d,postgresql-common/createcluster.d}
cat > "$root/etc/dpkg/dpkg.cfg.d/test-image" <<END
force-unsafe-io
path-exclude=/usr/share/doc/*
path-exclude=/usr/share/locale/*
path-exclude=/usr/share/man/*
path-include=/usr/share/man/man?
path-include=/usr/share/doc/libpam-pwhash*
path-include=/usr/share/man/*pwhash*
# Redmine finds its database back end by this directory, and without one asks for a password for ever.
path-include=/usr/share/doc/redmine-sqlite*
END
echo 'create_main_cluster = false' > "$root/etc/postgresql-common/createcluster.d/test-image.conf"

# In a mount namespace, so that a failure leaves nothing mounted.
# shellcheck disable=SC2016 # the inner shell expands its arguments
unshare --mount bash -ec '
    root=$1
    eatmydata debootstrap --variant=minbase --include=eatmydata --components="$2" "$3" "$root" "$4"
    printf "#!/bin/sh\nexit 101\n" > "$root/usr/sbin/policy-rc.d"
    chmod 755 "$root/usr/sbin/policy-rc.d"
    cp /etc/hosts "$root/etc/hosts"
    apt-config dump | grep -i "^Acquire::.*::Proxy" > "$root/etc/apt/apt.conf.d/proxy" || true
    mount -t proc proc "$root/proc"
    DEBIAN_FRONTEND=noninteractive LC_ALL=C xargs -a "$5" \
        chroot "$root" eatmydata apt-get install -qy --no-install-recommends
' - "$root" "$components" "$suite" "$mirror" "$packages"

if [ $# = 1 ]; then
    # Installing these modules enables them in every stack. The scenarios that want them enable them again.
    DEBIAN_FRONTEND=noninteractive LC_ALL=C chroot "$root" pam-auth-update --disable ldap pwquality
    "$here/../tools/need.sh" python3-pip
    python=$(chroot "$root" python3 -c 'import platform; print(platform.python_version())')
    python3 -m pip download -q --only-binary :all: --python-version "$python" -d "$root/wheels" -r "$here/requirements.txt"
    chroot "$root" python3 -m venv --system-site-packages /opt/python
    grep -v '^#' "$here/requirements.txt" |
        xargs chroot "$root" env -i /opt/python/bin/pip install -q --no-cache-dir --no-index --find-links /wheels
fi

rm -rf "$root/wheels" "$root"/var/cache/apt/{archives/*.deb,*.bin} "$root"/var/lib/apt/lists/* "$root/etc/apt/apt.conf.d/proxy"
tar -C "$root" --numeric-owner -c . | docker import --change 'WORKDIR /test' - "$image"
