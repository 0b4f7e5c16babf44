"""Ages and mobility, which scenarios look up a region at a time."""
