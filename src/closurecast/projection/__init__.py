"""From a fitted model to answers, and its checkpoint."""
