"""What overheard frames say: their dialects, exchanges and sessions."""
