# `make rpm` builds this in the source tree, and packs the files that `make` has built.
%global debug_package %{nil}
%global _build_id_links none
%global docs %{_datadir}/doc/libpam-pwhash
%global helpers %{_libexecdir}/pwhash
%global units %{_prefix}/lib/systemd/system

Name:           pam_pwhash
Version:        0.3.0
Release:        1%{?variant}
Summary:        PAM and NSS modules for users kept in a file or a database
# The licences of the crates that are linked in are in the file named copyright.
License:        MIT OR Apache-2.0
Source0:        %{name}-%{version}.tar.gz

BuildRequires:  cargo >= 1.89
BuildRequires:  gcc
BuildRequires:  jq
BuildRequires:  lowdown
BuildRequires:  make
BuildRequires:  openssl-devel
BuildRequires:  pam-devel
Requires:       authselect
Requires:       findutils
Requires:       grep
Requires:       pam
Requires:       sed
Requires(post): (policycoreutils if selinux-policy)
Requires(preun): authselect
OrderWithRequires(post): selinux-policy-targeted
OrderWithRequires(post): systemd

%description
Logs users in against the password hashes in a JSON, YAML, htpasswd-style,
SQLite, PostgreSQL, MySQL or MariaDB store, and can give them real accounts.
It knows the stores of applications such as WordPress, Django and Authelia.

After installing, run %{helpers}/authselect add, and then pwhash init.

%prep
%autosetup

%build
%{!?prebuilt:make build}

%install
DESTDIR=%{buildroot} PREFIX=%{_prefix} LIBDIR=%{_libdir} PAMDIR= STACKS=authselect STRIP=%{__strip} packaging/install.sh
# rpm finds what a library needs only if it is executable.
chmod 755 %{buildroot}%{_libdir}/libnss_pwhash.so.2 %{buildroot}%{_libdir}/security/pam_pwhash.so
install -d %{buildroot}%{_sysconfdir}/pwhash %{buildroot}%{_sharedstatedir}/pwhash
install -D /dev/null %{buildroot}%{_sysconfdir}/ssh/sshd_config.d/pwhash.conf
install -D -m 644 LICENSE-APACHE %{buildroot}%{docs}/LICENSE-APACHE

%check
%{!?prebuilt:%{buildroot}%{_bindir}/pwhash --version}

%post
/sbin/ldconfig
%{helpers}/selinux add || echo "warning: the SELinux policy was not loaded, so the store's users cannot log in." >&2
if [ "$1" = 1 ] && command -v systemctl > /dev/null; then
    systemctl --no-reload --quiet enable pwhash-sync.path pwhash-sync.service || :
fi
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload || :
    systemctl try-restart pwhash.service || :
    if [ "$1" = 1 ]; then systemctl start pwhash-sync.path || :; fi
fi

# This also runs when our own package is upgraded.
%triggerin -- authselect-libs
%{helpers}/authselect refresh || :

%preun
[ "$1" = 0 ] || exit 0
# If this fails, the lines that it leaves let everyone else in without the module.
%{helpers}/authselect remove || :
for stack in $(grep -Rls '^[^#]*pam_pwhash\.so' %{_sysconfdir}/pam.d); do
    echo "warning: $stack still names pam_pwhash.so, which is being removed." \
        "If you delete that line, also delete a pam_localuser line directly above it, and keep a root shell open." >&2
done
if [ -d /run/systemd/system ]; then
    systemctl stop pwhash.socket pwhash.service pwhash-sync.path 'pwhash-sync@*.path' pwhash-sync.service || :
fi
if command -v systemctl > /dev/null; then
    systemctl --no-reload --quiet disable pwhash.socket pwhash.service pwhash-sync.path pwhash-sync.service || :
fi
%{helpers}/selinux remove || :

%postun
/sbin/ldconfig
if [ -d /run/systemd/system ]; then systemctl daemon-reload || :; fi

%files
%license %{docs}/copyright
%license %{docs}/LICENSE-APACHE
%dir %{docs}
%doc %{docs}/*.md.gz
%doc %{docs}/pam.d
%doc %{docs}/sftp.conf
%{_bindir}/pwhash
%{_libdir}/libnss_pwhash.so.2
%{_libdir}/security/pam_pwhash.so
%{helpers}
%{units}/pwhash*
%{_datadir}/pwhash
%{_datadir}/selinux/packages/*.cil
%{_datadir}/bash-completion/completions/pwhash
%{_datadir}/fish/vendor_completions.d/pwhash.fish
%{_datadir}/zsh/site-functions/_pwhash
%{_mandir}/man?/*pwhash*
%dir %{_sysconfdir}/pwhash
%config(noreplace) %{_sysconfdir}/fail2ban/filter.d/pwhash.conf
%dir %{_sharedstatedir}/pwhash
# `pwhash init` writes this. Left behind, it would make sshd ask a missing command for keys.
%ghost %attr(644,root,root) %{_sysconfdir}/ssh/sshd_config.d/pwhash.conf

%changelog
* Sat Jan 02 2027 The pam_pwhash contributors <no-address@pam-pwhash.invalid> - 0.3.0-1
- See CHANGELOG.md for the steps of an upgrade.
