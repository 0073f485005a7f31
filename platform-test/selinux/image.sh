#!/bin/bash
# Usage: image.sh DIRECTORY
# Builds Debian 13 with SELinux from this machine's apt source, without our package. It leaves the disk,
# the kernel and Debian's whole policy in the new DIRECTORY. It needs root.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
export LC_ALL=C.UTF-8

# Linking all 330 modules takes minutes under emulation, and the test links them twice. So the machine
# keeps those of the programs that it has. The base module names a user of xserver.
kept_modules=(apache base cron getty hostname mta postgresql ssh staff su sudo unconfined unprivuser xdg xserver)

# shellcheck source=/dev/null
own_suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016 # apt expands it itself
find_mirror() { apt-get indextargets --format '$(REPO_URI)' "Release: $own_suite" 'Identifier: Packages' | sed -n 1p; }
[ -n "$(find_mirror)" ] || apt-get update -qq

work=$(mktemp -d /var/tmp/pwhash-vm.XXXXXX)
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
root=$work/root made=$work/made
mkdir -p "$made/policy"

# Of the kernel's package only the kernel is used. It needs no module for NVMe or ext4.
# shellcheck disable=SC2016 # the hook's shell expands these
mmdebstrap --variant=apt --include="$(paste -sd, "$here/packages.txt")" \
    --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt='path-exclude=/usr/lib/*/libLLVM*' --dpkgopt='path-exclude=/usr/lib/*/libz3*' \
    --customize-hook='chroot "$1" apt-cache depends linux-image-cloud-amd64 |
        sed -n "s/.*Depends: //p" | xargs chroot "$1" apt-get download' \
    trixie "$root" "$(find_mirror)"
dpkg-deb --fsys-tarfile "$root"/linux-image-*.deb | tar -xO --wildcards './boot/vmlinuz-*' > "$made/kernel"
rm "$root"/linux-image-*.deb

dropped=()
for module in "$root"/var/lib/selinux/default/active/modules/100/*; do
    name=${module##*/}
    [ ! -f "$module/cil" ] || bzcat "$module/cil" > "$made/policy/$name.cil"
    [[ " ${kept_modules[*]} " = *" $name "* ]] || dropped+=("$name")
done
# Base declares this role too, which the secilc of Debian 12 does not accept.
sed -i '/^(role unconfined_r)$/d' "$made/policy/unconfined.cil"
echo 'bzip-blocksize=0' >> "$root/etc/selinux/semanage.conf"
chroot "$root" semodule --noreload --priority 100 --remove "${dropped[@]}"
sed -i 's/^SELINUX=.*/SELINUX=enforcing/' "$root/etc/selinux/config"

echo vm > "$root/etc/hostname"
echo '127.0.0.1 localhost vm' > "$root/etc/hosts"
: > "$root/etc/resolv.conf"
printf '%s\n' 'fsync = off' 'jit = off' > "$(echo "$root"/etc/postgresql/*/main/conf.d)/test.conf"

# Root logs in by key, to run the scenario as an administrator would. From OpenSSH 9.8, our wrong
# passwords would get the address blocked. The default key exchange is slow under emulation.
chroot "$root" sh -ec "mkdir -p -m 700 /root/.ssh; ssh-keygen -q -t ed25519 -N '' -f /root/own-key; cp /root/own-key.pub /root/.ssh/authorized_keys"
echo 'PerSourcePenalties no' > "$root/etc/ssh/sshd_config.d/test.conf"
printf '%s\n' 'StrictHostKeyChecking no' 'UserKnownHostsFile /dev/null' 'NumberOfPasswordPrompts 1' \
    'LogLevel ERROR' 'KexAlgorithms curve25519-sha256' > "$root/etc/ssh/ssh_config.d/test.conf"

# A tar archive of the test follows the file system on the disk, and the second serial port takes the results.
mkdir "$root/test"
cat > "$root/etc/systemd/system/test.service" <<END
[Unit]
After=multi-user.target ssh.service auditd.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
Type=oneshot
ExecStart=sh -c 'dd if=/dev/nvme0n1 bs=1M skip=1024 | tar -C /test -x'
ExecStart=sh -c 'ssh -i /root/own-key 127.0.0.1 bash /test/scenario.sh 2>&1 | cat > /dev/ttyS1'
END
chroot "$root" systemctl add-wants multi-user.target test.service
chroot "$root" systemctl disable cron nginx postgresql
# Each login would start a systemd for its user, which takes seconds here.
chroot "$root" systemctl mask getty.target timers.target user@.service e2scrub_reap.service \
    systemd-modules-load.service systemd-journal-catalog-update.service ldconfig.service

chroot "$root" setfiles -F /etc/selinux/default/contexts/files/file_contexts /
mke2fs -q -t ext4 -O ^has_journal -d "$root" "$made/disk" 1024M
mv -T "$made" "$1"
