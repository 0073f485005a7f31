# A clean Debian with the programs under test. Our package is copied in, but not installed.
ARG BASE=debian:stable
FROM $BASE

COPY packages.txt /test/
RUN xargs -a /test/packages.txt dpkg -s > /dev/null 2>&1 || { \
        apt-get update && DEBIAN_FRONTEND=noninteractive \
        xargs -a /test/packages.txt apt-get install -qy --no-install-recommends; }

# Installing these modules enables them in every stack. The scenarios that want them enable them again.
RUN ! grep -qx libpam-ldapd /test/packages.txt || DEBIAN_FRONTEND=noninteractive pam-auth-update --disable ldap pwquality

COPY requirements.txt /test/
RUN test ! -s /test/requirements.txt || { \
        { test -d /opt/python || python3 -m venv --system-site-packages /opt/python; } && \
        /opt/python/bin/pip install -q --disable-pip-version-check --no-cache-dir -r /test/requirements.txt; }

COPY . /test/
WORKDIR /test
