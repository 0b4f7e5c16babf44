"""What people look at: figures, the HTML page and the hub export."""
