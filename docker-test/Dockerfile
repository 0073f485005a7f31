# A clean Debian with the programs under test. The package is at hand, but not installed.
ARG BASE=debian:stable
FROM $BASE

COPY packages.txt /test/
RUN xargs -a /test/packages.txt dpkg -s > /dev/null 2>&1 || { \
        apt-get update && DEBIAN_FRONTEND=noninteractive \
        xargs -a /test/packages.txt apt-get install -qy --no-install-recommends; }

COPY requirements.txt /test/
RUN { test -d /opt/python || python3 -m venv --system-site-packages /opt/python; } && \
    /opt/python/bin/pip install -q --disable-pip-version-check --no-cache-dir -r /test/requirements.txt

COPY . /test/
WORKDIR /test
