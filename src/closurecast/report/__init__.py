"""What people look at: figures, sentences, the page and TensorBoard."""
