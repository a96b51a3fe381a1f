"""What several Python blocks share."""
