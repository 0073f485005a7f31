name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # .ci/run expects Debian. The tests and debootstrap need mount namespaces, hence --privileged.
    # The scenarios use the runner's Docker engine, whose socket GitHub mounts in a job's container.
    container:
      image: debian:12
      options: --privileged --init
    steps:
      - name: Install git and the Docker client
        run: apt-get update && apt-get install -y --no-install-recommends ca-certificates docker.io git
      - uses: actions/checkout@v4
        with:
          # The upgrade scenario builds the last release from the history.
          fetch-depth: 0
          persist-credentials: false
      # The scenarios' Gitea comes from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - name: Run every check
        env:
          # Debian 12's client would otherwise ask for an older API than new engines accept.
          DOCKER_API_VERSION: "1.44"
        run: |
          git config --global --add safe.directory "$PWD"
          .ci/run

  arm64:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container: rust:1.95.0-bookworm
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Cross-build the package, and log users in under QEMU
        run: make platform-test TESTS=arm64
