"""A file a command. Each has run(config, folder)."""
