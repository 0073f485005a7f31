# An SFTP server for the users of a store. docs/sftp.md describes it. After `make deb`:
#   docker build -t pwhash-sftp -f packaging/sftp/Dockerfile .
ARG BASE=debian:stable-slim
FROM $BASE

COPY target/debian/libpam-pwhash_*.deb /tmp/
RUN { dpkg -s openssh-server > /dev/null 2>&1 || apt-get update; } && \
    DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends openssh-server /tmp/libpam-pwhash_*.deb && \
    rm -rf /tmp/*.deb /var/lib/apt/lists/* /etc/ssh/ssh_host_*

COPY packaging/sftp/sftp.conf /etc/ssh/sshd_config.d/
COPY packaging/sftp/start.sh /usr/local/bin/start-sftp
COPY packaging/sftp/set-up.sh /usr/local/bin/set-up-sftp

# The first volume holds the users' files. The second holds their ids, the used one-time codes,
# the last settings that worked and the SSH host keys.
VOLUME /srv/sftp /var/lib/pwhash
EXPOSE 22
ENTRYPOINT ["start-sftp"]
