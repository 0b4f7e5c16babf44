backend: local
jobs: -1  # every core
