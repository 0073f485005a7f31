name: Release

on:
  push:
    tags: ['v*']

permissions:
  contents: read

jobs:
  # Each package is built twice, in two directories, and the copies must be the same.
  build:
    strategy:
      matrix:
        arch: [amd64, arm64]
        copy: [first, second]
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # What is built on Debian 12 needs no more than glibc 2.34.
    container: rust:1.95.0-bookworm
    defaults:
      run:
        working-directory: ${{ matrix.copy }}
    steps:
      - uses: actions/checkout@v4
        with:
          path: ${{ matrix.copy }}
          persist-credentials: false
      - name: Check that the tag is the version
        run: grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - name: Build
        run: |
          make deb rpm ARCH=${{ matrix.arch }} YES=1
          mkdir packages
          find target -maxdepth 3 \( -path '*/debian/*.deb' -o -path '*/rpm/*.rpm' \) -exec cp {} packages \;
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.copy }}-${{ matrix.arch }}
          path: ${{ matrix.copy }}/packages
          if-no-files-found: error

  sshd:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        arch: [amd64, arm64]
        image: ['ubuntu:22.04', 'ubuntu:24.04', 'rockylinux/rockylinux:9', 'fedora:44']
    runs-on: ${{ matrix.arch == 'arm64' && 'ubuntu-24.04-arm' || 'ubuntu-24.04' }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v4
        with:
          name: first-${{ matrix.arch }}
          path: packages
      # The host's profile for unix_chkpwd also confines that program in containers.
      - name: Unload AppArmor's profile for unix_chkpwd
        run: test ! -e /etc/apparmor.d/unix-chkpwd || sudo apparmor_parser --remove /etc/apparmor.d/unix-chkpwd
      - name: Log in over SSH
        run: docker-test/distribution.sh ${{ matrix.image }} packages/*.${{ startsWith(matrix.image, 'ubuntu') && 'deb' || 'rpm' }}

  publish:
    needs: sshd
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
      - name: Compare the two builds, and write the checksums
        run: |
          for arch in amd64 arm64; do diff -r first-$arch second-$arch; done
          mkdir packages && mv first-*/* packages && cd packages
          sha256sum -- *.deb *.rpm > SHA256SUMS
      - name: Publish
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --verify-tag --notes 'CHANGELOG.md has the steps of an upgrade.' packages/*
