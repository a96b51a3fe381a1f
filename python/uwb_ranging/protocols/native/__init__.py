"""This module's own two-way ranging, with its private and secure forms."""
