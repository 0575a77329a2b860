# Not run: this workflow has never run on GitHub. The script that it calls has run on Debian 12, and checks this file
# with actionlint.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages with apt-get. In this container it is root, so it needs no sudo.
    container:
      image: node:20-bookworm
      options: --init --shm-size=1g
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # The checkout belongs to another user, and the package check installs from it with git.
      - run: git config --global --add safe.directory '*'
      # .ci/run installs RabbitMQ 4.2, docker-compose and actionlint with it.
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run
