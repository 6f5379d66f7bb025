# Builds a wheel and a binary for each supported platform, and tries each on a machine of that platform.
# A tag such as v0.1.0 also attaches them to a GitHub release. See docs/deployment.md.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-24.04-arm }
          - { target: x86_64-apple-darwin, runner: macos-15-intel }
          - { target: aarch64-apple-darwin, runner: macos-15 }
          - { target: x86_64-pc-windows-msvc, runner: windows-2025 }
    env:
      TARGET: ${{ matrix.target }}
      # So that the Windows binary needs no Visual C++ runtime.
      CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_RUSTFLAGS: -C target-feature=+crt-static
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          working-directory: python
          target: ${{ matrix.target }}
          args: --release --locked --out ../dist
          # glibc 2.17, which old clusters still have.
          manylinux: "2014"
      - name: Install it
        run: python -m pip install dist/*.whl
      - name: Check that the tag is its version
        if: github.ref_type == 'tag'
        run: test "$(steinray --version)" = "steinray ${GITHUB_REF_NAME#v}"
      - name: Invert from the shell and from Python
        working-directory: ${{ runner.temp }}
        env:
          MPLBACKEND: Agg
        run: |
          steinray invert "$GITHUB_WORKSPACE/examples/crosshole/job.toml" --out result
          for example in "$GITHUB_WORKSPACE"/python/gallery/*.py; do python "$example"; done
      - name: Pack the wheel's binary by itself
        run: |
          python -m zipfile --extract dist/*.whl wheel
          mkdir "steinray-$TARGET"
          cp wheel/*.data/scripts/steinray* LICENSE "steinray-$TARGET"
          chmod +x "steinray-$TARGET"/steinray*
          if [[ $RUNNER_OS == Windows ]]; then
            python -m zipfile --create "dist/steinray-$TARGET.zip" "steinray-$TARGET"
          else
            tar -czf "dist/steinray-$TARGET.tar.gz" "steinray-$TARGET"
          fi
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: Attach everything to the release
        working-directory: dist
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          sha256sum -- steinray-* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes ./*

  # Off until the repository is registered as the package's trusted publisher, and its variable PUBLISH is `true`.
  publish:
    if: github.ref_type == 'tag' && vars.PUBLISH == 'true'
    needs: release
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: Keep the wheels
        run: rm dist/*.tar.gz dist/*.zip
      - uses: pypa/gh-action-pypi-publish@release/v1
